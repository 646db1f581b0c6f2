"""`lotwise compare`"""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, cast

import typer

import lotwise as lw
from lotwise.cli.arguments import Executor, Jobs, Out, Reading, Scheduler, Solving, takes
from lotwise.cli.command_runner import (
    NO_PLAN,
    check_destination,
    print_lines,
    print_table,
)


@takes(Reading)
@takes(Solving, only=("time_limit", "effort", "gap", "combine", "gamma", "option", "solver_option"))
def command(
    plants: Annotated[list[Path], typer.Argument(help="Folders, workbooks or instance files.")],
    *,
    methods: Annotated[str, typer.Option(help="Separated by commas.")] = "auto",
    solvers: Annotated[str, typer.Option(help="Separated by commas.")] = "highs",
    formulations: Annotated[str | None, typer.Option(help="Separated by commas.")] = None,
    seeds: Annotated[int, typer.Option(help="The number of seeds, starting at 0.")] = 1,
    threads: Annotated[int, typer.Option(help="The number of threads for each run.")] = 1,
    executor: Executor = None,
    scheduler: Scheduler = None,
    jobs: Jobs = None,
    out: Out = None,
    solving: dict[str, Any],
    reading: dict[str, Any],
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
        executor=executor,
        scheduler=scheduler,
        jobs=jobs,
        progress=True,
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
        raise typer.Exit(NO_PLAN)


def _failure(run: Mapping[Any, Any]) -> str:
    from lotwise.studies.comparison import ENTRANT

    entrant = " ".join(run[column] for column in ENTRANT if run[column])
    return f"{run['plant']}, {entrant}, seed {run['seed']}: {run['status']}. {run['reason']}"
