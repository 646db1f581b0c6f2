"""The commands that work from an earlier plan."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import lotwise as lw
from lotwise.cli.arguments import Out, Plant, Reading, Solving
from lotwise.cli.command_runner import check_destination, print_reading, print_table

Side = Annotated[Path, Argument(help="A folder of results, or its plan.xlsx or orders.csv.")]
_MOST_ROWS = 30


def diff(old: Side, new: Side, out: Out = None) -> None:
    """Compare two plans: their orders, their input data and their costs."""
    from lotwise.io.files.ownership import csv_files, write_files
    from lotwise.problem.derived.order_changes import changes_text
    from lotwise.problem.display import as_texts
    from lotwise.reports.saving import DIFF_FILES

    check_destination(out, DIFF_FILES)
    found = lw.diff(old, new)
    if out is not None:
        write_files(out, csv_files(vars(found)))
    print(f"Changes, in the periods that both plans cover: {changes_text(found.changes)}.")
    for title, table in (("", found.moves), ("What differs in the plant:\n", found.inputs)):
        if len(table):
            print(title, end="")
            print_table(as_texts(table.head(_MOST_ROWS)))
            print(f"... and {len(table) - _MOST_ROWS:,} more.\n" if len(table) > _MOST_ROWS else "")
    print_table(found.effects, most=40)


def promise(
    plant: Plant,
    result: Annotated[Path, Argument(help="The present plan: a folder of results.")],
    *,
    item: Annotated[str, Option(help="The item that is ordered.")],
    quantity: Annotated[float, Option(help="The quantity, on top of the present demand.")],
    period: Annotated[str, Option(help="The period or day by which it must ship.")],
    site: Annotated[str | None, Option(help="The site, if the plant has several.")] = None,
    freeze: Annotated[int, Option(help="Periods in which no order may change.")] = 0,
    time_limit: Annotated[float | None, Option(help="Total seconds. By default 8.")] = None,
    out: Out = None,
    solving: Annotated[Solving, "effort", "seed"],
    reading: Reading,
) -> None:
    """Find out whether one more order can be accepted without delaying other demand."""
    from lotwise.problem.derived.order_changes import moves_joined
    from lotwise.problem.display import as_texts
    from lotwise.reports.studies import PROMISE_FILES, require_suitable

    require_suitable(out, lw.Promise)
    check_destination(out, PROMISE_FILES)
    problem = lw.read(plant, **reading)
    solving |= {"site": site, "freeze": freeze, "time_limit": time_limit}
    found = lw.promise(problem, result, item, quantity, period, **solving)
    if out is not None:
        lw.save(found, out)
    print(found)
    if len(found.changes):
        print_table(as_texts(moves_joined(found.changes)), most=30)


def roll(
    plant: Plant,
    result: Annotated[Path, Argument(help="A folder of results, or a file of orders.")],
    *,
    out: Annotated[Path, Option(help="A new folder or .xlsx file for the plant.")],
    periods: Annotated[int, Option(help="How many periods of the plan are carried out.")] = 1,
    reading: Reading,
) -> None:
    """Write the plant as it will be after some periods of a plan."""
    print_reading(lw.roll(lw.read(plant, **reading), result, periods, out))
    print(f"Wrote {out}. Next: lotwise solve {out} --previous {result}")


COMMANDS = (diff, promise, roll)
