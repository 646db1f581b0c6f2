"""`lotwise diff`"""

from pathlib import Path
from typing import Annotated

import typer

import lotwise as lw
from lotwise.cli.arguments import Out
from lotwise.cli.running import check_destination, print_table

Side = Annotated[Path, typer.Argument(help="A folder of results, or its plan.xlsx or orders.csv.")]


def command(old: Side, new: Side, out: Out = None) -> None:
    """What was added, dropped, resized or moved, and what that does to cost, lateness and load."""
    from lotwise.problem.changes import changes_text
    from lotwise.reports.saving import DIFF_FILES, save_difference

    check_destination(out, DIFF_FILES)
    found = lw.diff(old, new)
    if out is not None:
        save_difference(found, out)
    print(f"Changes, in the periods that both plans cover: {changes_text(found.changes)}.")
    if len(found.changes):
        print_table(found.changes, most=30)
        print()
    print_table(found.effects, most=40)
