"""`lotwise promise`"""

from pathlib import Path
from typing import Annotated, Any

import typer

import lotwise as lw
from lotwise.cli.arguments import Effort, Out, Plant, Reading, Seed, takes
from lotwise.cli.command_runner import check_destination, print_table


@takes(Reading)
def command(
    plant: Plant,
    result: Annotated[Path, typer.Argument(help="The present plan: a folder of results.")],
    *,
    item: Annotated[str, typer.Option(help="The item that is ordered.")],
    quantity: Annotated[float, typer.Option(help="The quantity, on top of the present demand.")],
    period: Annotated[str, typer.Option(help="The period or day by which it must ship.")],
    site: Annotated[str | None, typer.Option(help="The site, if the plant has several.")] = None,
    freeze: Annotated[int, typer.Option(help="Periods in which no order may change.")] = 0,
    time_limit: Annotated[float | None, typer.Option(help="Total seconds. By default 8.")] = None,
    effort: Effort = None,
    seed: Seed = 0,
    out: Out = None,
    reading: dict[str, Any],
) -> None:
    """Find out whether one more order can be accepted without delaying other demand."""
    from lotwise.problem.derived.order_changes import moves_joined
    from lotwise.problem.display import as_texts
    from lotwise.reports.studies import PROMISE_FILES, require_no_plan_in

    if out is not None:
        require_no_plan_in(out)
    check_destination(out, PROMISE_FILES)
    solving: dict[str, Any] = {"time_limit": time_limit, "effort": effort, "seed": seed}
    found = lw.promise(
        lw.read(plant, **reading),
        result,
        item,
        quantity,
        period,
        site=site,
        freeze=freeze,
        **solving,
    )
    if out is not None:
        lw.save(found, out)
    print(found)
    if len(found.changes):
        print_table(as_texts(moves_joined(found.changes)), most=30)
