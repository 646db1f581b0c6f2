"""`lotwise solve`"""

from typing import Any

import typer

import lotwise as lw
from lotwise.cli.arguments import Out, Plant, Reading, Solving, takes
from lotwise.cli.command_runner import NO_PLAN, check_destination, print_result
from lotwise.runtime.interrupts import interrupts_deferred, interrupts_held


@takes(Reading)
@takes(Solving)
def command(
    plant: Plant, *, out: Out = None, solving: dict[str, Any], reading: dict[str, Any]
) -> None:
    """Plan a plant, and prove how good the plan is. Ctrl-C keeps the best plan so far."""
    with interrupts_deferred():
        from lotwise.reports.saving import SOLVE_FILES

    problem = lw.read(plant, **reading)
    check_destination(out, SOLVE_FILES, plant, solving["warm_start"])
    with interrupts_held():  # a second Ctrl-C must not lose the plan on its way to the disk
        result = lw.solve(problem, **solving, progress=True)
        if out is not None:
            lw.save(result, out)
        print_result(result)
    print(
        "To keep the result, add --out FOLDER." if out is None else f"Open {out / 'report.html'}."
    )
    if result.plan is None:
        raise typer.Exit(NO_PLAN)
