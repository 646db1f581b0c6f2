"""`lotwise what-if`"""

from pathlib import Path
from typing import Annotated, Any

import typer

import lotwise as lw
from lotwise.cli.arguments import Executor, Jobs, Out, Plant, Reading, Scheduler, Solving, takes
from lotwise.cli.command_runner import NO_PLAN, check_destination, print_lines, print_table
from lotwise.errors import InputError


@takes(Reading)
@takes(Solving)
def command(
    plant: Plant,
    variants: Annotated[
        list[Path] | None, typer.Argument(help="Folders that hold only the tables which differ.")
    ] = None,
    *,
    scale: Annotated[
        list[str] | None,
        typer.Option(metavar="TABLE.COLUMN=FACTOR", help="A variant with this column multiplied."),
    ] = None,
    second_machine: Annotated[
        list[str] | None, typer.Option(metavar="RESOURCE", help="A variant with two of this.")
    ] = None,
    executor: Executor = None,
    scheduler: Scheduler = None,
    jobs: Jobs = None,
    out: Out = None,
    solving: dict[str, Any],
    reading: dict[str, Any],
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
    study = lw.what_if(
        base, named, executor=executor, scheduler=scheduler, jobs=jobs, progress=True, **solving
    )
    if out is not None:
        lw.save(study, out)
    print_table(study.table)
    print_lines(study.notes, len(study.notes))
    if study.table["objective"].isna().all():
        raise typer.Exit(NO_PLAN)


def _column_and_factor(entry: str) -> tuple[str, float]:
    column, _, factor = entry.partition("=")
    try:
        return column.strip(), float(factor)
    except ValueError:
        raise InputError(f'--scale takes TABLE.COLUMN=FACTOR, not "{entry}".') from None
