"""`lotwise scenarios`"""

from typing import Annotated, Any

import typer

import lotwise as lw
from lotwise.cli.arguments import Executor, Out, Plant, Reading, Scheduler, Solving, takes
from lotwise.cli.command_runner import NO_PLAN, check_destination, print_result, print_table


@takes(Reading)
@takes(Solving)
def command(
    plant: Plant,
    *,
    components_no_shorter: Annotated[
        bool,
        typer.Option("--components-no-shorter", help="No component is quicker than its parent."),
    ] = False,
    alpha_cut: Annotated[
        float, typer.Option(help="Drop combinations that are less possible.")
    ] = 0.0,
    distance: Annotated[str, typer.Option(help="manhattan or euclidean.")] = "manhattan",
    by: Annotated[str, typer.Option(help="Measure it between values or memberships.")] = "values",
    executor: Executor = None,
    scheduler: Scheduler = None,
    out: Out = None,
    solving: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Solve every combination of fuzzy lead times, and choose the most central plan."""
    from lotwise.io.files.staging import write_csv
    from lotwise.reports.saving import SCENARIO_FILES, result_folder, write_report

    problem = lw.read(plant, **reading)
    check_destination(out, SCENARIO_FILES, plant, solving["warm_start"])
    found = lw.scenarios(
        problem,
        components_no_shorter=components_no_shorter,
        alpha_cut=alpha_cut,
        distance=distance,
        by=by,
        executor=executor,
        scheduler=scheduler,
        progress=True,
        **solving,
    )
    if out is not None:
        with result_folder(out) as scratch:
            write_csv(scratch / "scenarios.csv", found.table)
            if found.chosen is not None:
                write_report(scratch, found.chosen, found.table)
    print_table(found.table.loc[:, ~found.table.columns.str.startswith("membership:")])
    if found.chosen is None:
        print("No scenario has a feasible plan.")
        raise typer.Exit(NO_PLAN)
    print(
        "Centre of gravity:",
        ", ".join(f"{name} {value:,.4f}" for name, value in found.centre.items()),
    )
    lead_times = found.table[found.table["chosen"] == 1].filter(like="lead_time:").iloc[0]
    print("Chosen:", ", ".join(f"{name} {value}" for name, value in lead_times.items()))
    print_result(found.chosen)
