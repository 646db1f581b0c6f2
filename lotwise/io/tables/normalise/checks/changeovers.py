"""Validate the `changeovers` table."""

from collections.abc import Mapping

from lotwise.io.tables.values.codes import Codes
from lotwise.io.tables.values.parsed import Parsed


def resolve_changeovers(tables: Mapping[str, Parsed]) -> None:
    """Check that `from` and `to` name an item or a group, and that no pair is given twice."""
    if "changeovers" not in tables:
        return
    changeovers, items = tables["changeovers"], tables["items"]
    groups = items.column("changeover_group")
    known = Codes([*items.frame["item"], *groups.dropna().unique()])
    for end in ("from", "to"):
        changeovers.resolve(end, known, f"{items.where}, as an item or a changeover_group")
    cause = 'the changeover from "{from}" to "{to}" on "{resource}" is given twice. Keep one.'
    changeovers.refuse_repeats(cause)
    of_namesake = groups.map(dict(zip(items.frame["item"], groups.astype(object).fillna(""))))
    items.refuse(
        of_namesake.notna() & (of_namesake != groups) & ~groups.duplicated(),
        'the changeover_group "{changeover_group}" is also an item outside it. Rename the group.',
    )
