"""`lotwise simulate`"""

from pathlib import Path
from typing import Annotated, Any, cast

import typer

import lotwise as lw
from lotwise.choices import ReplanMethod
from lotwise.cli.arguments import Effort, Executor, Out, Plant, Reading, Scheduler, Seed, takes
from lotwise.cli.command_runner import check_destination, print_facts, print_lines


@takes(Reading)
def command(
    plant: Plant,
    result: Annotated[Path | None, typer.Argument(help="The result whose orders are kept.")] = None,
    *,
    replan: Annotated[
        str | None, typer.Option(help="Or plan again in each period: a method, or mrp.")
    ] = None,
    freeze: Annotated[int, typer.Option(help="Periods whose orders each new plan keeps.")] = 0,
    runs: Annotated[
        int | None, typer.Option(help="By default the scenarios, or 1,000, or 20 with --replan.")
    ] = None,
    seed: Seed = 0,
    effort: Effort = None,
    time_limit: Annotated[float | None, typer.Option(help="Seconds for each solve.")] = None,
    executor: Executor = None,
    scheduler: Scheduler = None,
    out: Out = None,
    reading: dict[str, Any],
) -> None:
    """Show the cost and service of a plan or a policy, as demand and lead times turn out."""
    from lotwise.reports.simulations import facts, require_place

    problem, limits = lw.read(plant, **reading), {"effort": effort, "time_limit": time_limit}
    solving: dict[str, Any] = {name: value for name, value in limits.items() if value is not None}
    if out is not None:
        check_destination(out, ())
        require_place(out)
    found = lw.simulate(
        problem,
        result,
        replan=cast(ReplanMethod | None, replan),
        freeze=freeze,
        runs=runs,
        seed=seed,
        resume=out,
        executor=executor,
        scheduler=scheduler,
        progress=True,
        **solving,
    )
    print_facts(facts(found))
    print_lines(found.notes)
    if out is not None:
        lw.save(found, out)
        print(f"Open {out / 'report.html'}.")
