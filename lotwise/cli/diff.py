"""`lotwise diff`"""

from pathlib import Path
from typing import Annotated

import typer

import lotwise as lw
from lotwise.cli.arguments import Out
from lotwise.cli.command_runner import check_destination, print_table

Side = Annotated[Path, typer.Argument(help="A folder of results, or its plan.xlsx or orders.csv.")]
_MOST_ROWS = 30


def command(old: Side, new: Side, out: Out = None) -> None:
    """Compare two plans: their orders, their input data and their costs."""
    from lotwise.problem.derived.order_changes import changes_text
    from lotwise.problem.display import as_texts
    from lotwise.reports.saving import DIFF_FILES, save_difference

    check_destination(out, DIFF_FILES)
    found = lw.diff(old, new)
    if out is not None:
        save_difference(found, out)
    print(f"Changes, in the periods that both plans cover: {changes_text(found.changes)}.")
    for title, table in (("", found.moves), ("What differs in the plant:\n", found.inputs)):
        if len(table):
            print(title, end="")
            print_table(as_texts(table.head(_MOST_ROWS)))
            print(f"... and {len(table) - _MOST_ROWS:,} more.\n" if len(table) > _MOST_ROWS else "")
    print_table(found.effects, most=40)
