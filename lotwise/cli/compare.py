"""`lotwise compare`"""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

import lotwise as lw
from lotwise.cli.arguments import (
    Combine,
    Effort,
    Executor,
    Gamma,
    Gap,
    Jobs,
    OptionalTimeLimit,
    Options,
    Out,
    Scheduler,
    SolverOptions,
    pairs,
    reading,
    solver_settings,
    takes,
)
from lotwise.cli.running import (
    NO_PLAN,
    check_destination,
    print_lines,
    print_table,
)


@takes(reading)
def command(
    plants: Annotated[list[Path], typer.Argument(help="Folders, workbooks or instance files.")],
    *,
    methods: Annotated[str, typer.Option(help="Separated by commas.")] = "auto",
    solvers: Annotated[str, typer.Option(help="Separated by commas.")] = "highs",
    formulations: Annotated[str | None, typer.Option(help="Separated by commas.")] = None,
    seeds: Annotated[int, typer.Option(help="How many, from 0.")] = 1,
    time_limit: OptionalTimeLimit = None,
    effort: Effort = None,
    gap: Gap = 1e-4,
    threads: Annotated[int, typer.Option(help="For each run.")] = 1,
    combine: Combine = "weighted",
    gamma: Gamma = 0.5,
    option: Options = None,
    solver_option: SolverOptions = None,
    executor: Executor = None,
    scheduler: Scheduler = None,
    jobs: Jobs = None,
    out: Out = None,
    reading: dict[str, Any],
) -> None:
    """Compare methods, formulations and solvers. With --out, the same command resumes."""
    from lotwise.reports.studies import STUDY_FILES

    check_destination(out, STUDY_FILES)
    comparison = lw.compare(
        [lw.read(plant, **reading) for plant in plants],
        methods=methods,
        solvers=solvers,
        formulations=formulations,
        seeds=seeds,
        time_limit=time_limit,
        effort=effort,
        gap=gap,
        threads=threads,
        combine=combine,
        gamma=gamma,
        options=pairs(option, "--option"),
        solver_options=solver_settings(solver_option),
        out=out,
        executor=executor,
        scheduler=scheduler,
        jobs=jobs,
        progress=True,
    )
    summary, runs = comparison.summary, comparison.runs
    for share in ("excess", "gap", "spread", "deviation"):
        summary[share] = summary[share].map("{:.2%}".format, na_action="ignore")
    print_table(summary)
    failed = runs[runs["objective"].isna()]
    print_lines([_failure(run) for run in failed.astype(object).fillna("").to_dict("records")])
    if len(failed) == len(runs):
        raise typer.Exit(NO_PLAN)


def _failure(run: Mapping[Any, Any]) -> str:
    from lotwise.studies.comparison import ENTRANT

    entrant = " ".join(run[column] for column in ENTRANT if run[column])
    return f"{run['plant']}, {entrant}, seed {run['seed']}: {run['status']}. {run['reason']}"
