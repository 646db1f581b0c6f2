"""Validate fuzzy numbers, demand scenarios and uncertain lead times."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pandas as pd

from lotwise.io.tables.values.parsed import Parsed
from lotwise.problem.data.uncertainty import FUZZY

_ROUNDING = 0.011
"""Three thirds may be written as 0.33 each."""


@contextmanager
def ends_following(files: Sequence[Parsed]) -> Iterator[None]:
    """Check `low` and `high` on entry. On exit, convert their unit as for their central value."""
    fuzzy = [p for p in files if p.table.name in FUZZY and {"low", "high"} & set(p.frame)]
    before = [_checked_figure(parsed) for parsed in fuzzy]
    yield
    for parsed, figure in zip(fuzzy, before):
        factor = (parsed.column(str(figure.name)) / figure).fillna(1.0).to_numpy()
        for end in {"low", "high"} & set(parsed.frame):
            parsed.frame[end] *= factor


def _checked_figure(parsed: Parsed) -> pd.Series:
    name = FUZZY[parsed.table.name]
    rows = parsed.frame.reindex(columns=[name, "low", "high"])
    figure, is_fuzzy = rows[name], rows["low"].notna() | rows["high"].notna()
    parsed.refuse(is_fuzzy & figure.isna(), f"low and high need a {name} between them.")
    for end, wrong, word in (("low", np.greater, "above"), ("high", np.less, "under")):
        cause = f"{end} {{{end}:g}} is {word} the {name} of {{{name}:g}}."
        parsed.refuse(wrong(rows[end], figure), cause)
    return figure


def check_probabilities(scenarios: Parsed) -> None:
    frame = scenarios.frame
    chance = frame["probability"].groupby(frame["scenario"]).transform("first")
    scenarios.refuse(
        frame["probability"].notna() & (frame["probability"] != chance),
        'an earlier row gives the scenario "{scenario}" another probability.',
    )
    is_first = ~frame["scenario"].duplicated()
    scenarios.refuse(
        chance.isna() & chance.notna().any() & is_first,
        'the scenario "{scenario}" has no probability, but others have.',
    )
    frame["probability"], total = chance, chance[is_first].sum()
    if chance.notna().all() and len(frame) and abs(total - 1) > 1e-3:
        if total > 0:
            scenarios.note_file(f"the probabilities add up to {total:g}, and are scaled to 1.")
        else:
            scenarios.refuse_file("the probabilities add up to 0.")


def check_lead_times(lead_times: Parsed) -> None:
    """Rows with the same lead time are merged."""
    frame, key = lead_times.frame, ["item", "route"]
    is_random, is_fuzzy = frame["probability"].notna(), frame["possibility"].notna()
    lead_times.refuse(is_random & is_fuzzy, "give a probability or a possibility, and not both.")
    lead_times.refuse(~is_random & ~is_fuzzy, "give a probability or a possibility.")
    groups = frame.groupby(key, sort=False)
    total, is_first = groups["probability"].transform("sum"), ~frame.duplicated(key)
    has_chances = groups["probability"].transform("count") > 0
    is_mixed = has_chances & (groups["possibility"].transform("count") > 0)
    lead_times.refuse(
        is_mixed & is_fuzzy & ~is_random,
        'other rows give "{item}" a probability, so this one needs a probability too.',
    )
    wrong = has_chances & ~is_mixed & is_first & ((total - 1).abs() > _ROUNDING)
    cause = 'the probabilities of "{item}" add up to {total:g}, and not to 1.'
    lead_times.refuse(wrong, cause, total=total)
    alike = frame.groupby(list(lead_times.table.key), sort=False, dropna=False)
    frame["probability"] = alike["probability"].transform("sum").where(is_random)
    frame["possibility"] = alike["possibility"].transform("max")
