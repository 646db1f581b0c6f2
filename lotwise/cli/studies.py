"""The commands that solve or simulate many times."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, cast

from typer import Argument, Exit, Option

import lotwise as lw
from lotwise.choices import ReplanMethod
from lotwise.cli.arguments import Effort, Out, Plant, Reading, Seed, Solving, Workers
from lotwise.cli.command_runner import (
    NO_PLAN,
    check_destination,
    print_facts,
    print_lines,
    print_result,
    print_table,
)
from lotwise.errors import InputError

_MOST_BUFFERS = 20


def what_if(
    plant: Plant,
    variants: Annotated[
        list[Path] | None, Argument(help="Folders that hold only the tables which differ.")
    ] = None,
    *,
    scale: Annotated[
        list[str] | None,
        Option(metavar="TABLE.COLUMN=FACTOR", help="A variant with this column multiplied."),
    ] = None,
    second_machine: Annotated[
        list[str] | None, Option(metavar="RESOURCE", help="A variant with two of this.")
    ] = None,
    out: Out = None,
    workers: Workers,
    solving: Solving,
    reading: Reading,
) -> None:
    """Compare a plant with variants of its tables, and show how much of each change is proved."""
    from lotwise.io.tables.reading import Overlay
    from lotwise.reports.studies import WHAT_IF_FILES

    base, folders = lw.read(plant, **reading), list(dict.fromkeys(variants or ()))
    names = [folder.resolve().name for folder in folders]
    named: dict[str, Any] = {
        name if names.count(name) == 1 else str(folder): lw.read(Overlay(plant, folder), **reading)
        for name, folder in zip(names, folders)
    }
    named |= {entry: lw.scale(*_column_and_factor(entry)) for entry in scale or ()}
    named |= {f"second {name}": lw.second_machine(name) for name in second_machine or ()}
    if not named:
        raise InputError("Give a variant: a folder, --scale or --second-machine.")
    check_destination(out, WHAT_IF_FILES)
    study = lw.what_if(base, named, progress=True, **workers, **solving)
    if out is not None:
        lw.save(study, out)
    print_table(study.table)
    print_lines(study.notes, len(study.notes))
    if study.table["objective"].isna().all():
        raise Exit(NO_PLAN)


def _column_and_factor(entry: str) -> tuple[str, float]:
    column, _, factor = entry.partition("=")
    try:
        return column.strip(), float(factor)
    except ValueError:
        raise InputError(f'--scale takes TABLE.COLUMN=FACTOR, not "{entry}".') from None


def scenarios(
    plant: Plant,
    *,
    components_no_shorter: Annotated[
        bool, Option("--components-no-shorter", help="No component is quicker than its parent.")
    ] = False,
    alpha_cut: Annotated[float, Option(help="Drop combinations that are less possible.")] = 0.0,
    distance: Annotated[str, Option(help="manhattan or euclidean.")] = "manhattan",
    by: Annotated[str, Option(help="Measure it between values or memberships.")] = "values",
    out: Out = None,
    workers: Annotated[Workers, "executor", "scheduler"],
    solving: Solving,
    reading: Reading,
) -> None:
    """Solve every combination of fuzzy lead times, and choose the most central plan."""
    from lotwise.reports.saving import SCENARIO_FILES, save_result

    problem = lw.read(plant, **reading)
    check_destination(out, SCENARIO_FILES, plant, solving["warm_start"])
    found = lw.scenarios(
        problem,
        components_no_shorter=components_no_shorter,
        alpha_cut=alpha_cut,
        distance=distance,
        by=by,
        progress=True,
        **workers,
        **solving,
    )
    if out is not None:
        save_result(out, found.chosen, found.table)
    print_table(found.table.loc[:, ~found.table.columns.str.startswith("membership:")])
    if found.chosen is None:
        print("No scenario has a feasible plan.")
        raise Exit(NO_PLAN)
    print("Centre of gravity:", ", ".join(f"{k} {value:,.4f}" for k, value in found.centre.items()))
    lead_times = found.table[found.table["chosen"] == 1].filter(like="lead_time:").iloc[0]
    print("Chosen:", ", ".join(f"{name} {value}" for name, value in lead_times.items()))
    print_result(found.chosen)


def simulate(
    plant: Plant,
    result: Annotated[Path | None, Argument(help="The result whose orders are kept.")] = None,
    *,
    replan: Annotated[
        str | None, Option(help="Or plan again in each period: a method, or mrp.")
    ] = None,
    freeze: Annotated[int, Option(help="Periods whose orders each new plan keeps.")] = 0,
    runs: Annotated[
        int | None, Option(help="By default the scenarios, or 1,000, or 20 with --replan.")
    ] = None,
    seed: Seed = 0,
    effort: Effort = None,
    time_limit: Annotated[float | None, Option(help="Seconds for each solve.")] = None,
    out: Out = None,
    workers: Annotated[Workers, "executor", "scheduler"],
    reading: Reading,
) -> None:
    """Show the cost and service of a plan or a policy, under random demand and lead times."""
    from lotwise.reports.studies import require_suitable, simulation_facts

    problem, limits = lw.read(plant, **reading), {"effort": effort, "time_limit": time_limit}
    solving: dict[str, Any] = {name: value for name, value in limits.items() if value is not None}
    check_destination(out, ())
    require_suitable(out, lw.Simulation)
    found = lw.simulate(
        problem,
        result,
        replan=cast(ReplanMethod | None, replan),
        freeze=freeze,
        runs=runs,
        seed=seed,
        resume=out,
        progress=True,
        **workers,
        **solving,
    )
    print_facts(simulation_facts(found))
    print_lines(found.notes)
    if out is not None:
        lw.save(found, out)
        print(f"Open {out / 'report.html'}.")


def buffers(
    plant: Plant,
    *,
    service_level: Annotated[
        float, Option(help="The chance that a buffer covers its replenishment time.")
    ] = 0.95,
    time_limit: Annotated[float, Option(help="Seconds of wall-clock time.")] = 60.0,
    out: Out = None,
    reading: Reading,
) -> None:
    """Find where in the BOM to hold safety stock, by the guaranteed-service model."""
    from lotwise.reports.studies import buffer_facts, require_suitable

    problem = lw.read(plant, **reading)
    check_destination(out, ())
    require_suitable(out, lw.Buffers)
    found = lw.place_buffers(problem, service_level, time_limit=time_limit)
    print_table(found.held.nlargest(_MOST_BUFFERS, "cost"))
    print_facts(buffer_facts(found))
    print_lines(found.notes)
    if out is not None:
        lw.save(found, out)
        print(f"{out / 'buffers.csv'} has every item.")


def compare(
    plants: Annotated[list[Path], Argument(help="Folders, workbooks or instance files.")],
    *,
    methods: Annotated[str, Option(help="Separated by commas.")] = "auto",
    solvers: Annotated[str, Option(help="Separated by commas.")] = "highs",
    formulations: Annotated[str | None, Option(help="Separated by commas.")] = None,
    seeds: Annotated[int, Option(help="The number of seeds, starting at 0.")] = 1,
    threads: Annotated[int, Option(help="The number of threads for each run.")] = 1,
    out: Out = None,
    workers: Workers,
    solving: Annotated[
        Solving, "time_limit", "effort", "gap", "combine", "gamma", "option", "solver_option"
    ],
    reading: Reading,
) -> None:
    """Compare methods, formulations and solvers. With --out, the same command resumes."""
    from lotwise.reports.studies import STUDY_FILES

    check_destination(out, STUDY_FILES)
    comparison = lw.compare(
        [lw.read(plant, **reading) for plant in plants],
        methods=cast(Any, methods),  # compare splits a text at its commas, and checks each name
        solvers=solvers,
        formulations=cast(Any, formulations),
        seeds=seeds,
        threads=threads,
        out=out,
        progress=True,
        **workers,
        **solving,
    )
    summary, runs = comparison.summary, comparison.runs
    summary = summary.drop(columns="edit")  # only a Python program can give edits
    for share in ("excess", "gap", "root_gap", "spread", "deviation"):
        summary[share] = summary[share].map("{:.2%}".format, na_action="ignore")
    print_table(summary)
    failed = runs[runs["objective"].isna()]
    print_lines([_failure(run) for run in failed.astype(object).fillna("").to_dict("records")])
    if len(failed) == len(runs):
        raise Exit(NO_PLAN)


def _failure(run: Mapping[Any, Any]) -> str:
    from lotwise.studies.comparison import ENTRANT

    entrant = " ".join(run[column] for column in ENTRANT if run[column])
    return f"{run['plant']}, {entrant}, seed {run['seed']}: {run['status']}. {run['reason']}"


COMMANDS = (what_if, scenarios, simulate, buffers, compare)
