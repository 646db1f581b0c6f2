"""`lotwise describe`"""

from typing import Annotated, Any

import typer

import lotwise as lw
from lotwise.cli.arguments import Plant, Reading, takes
from lotwise.cli.command_runner import BAD_INPUT


@takes(Reading)
def command(
    plant: Plant,
    *,
    save: Annotated[
        bool, typer.Option("--save", help="Write a lotwise.toml to start from.")
    ] = False,
    reading: dict[str, Any],
) -> None:
    """Show how a plant is read: its tables, columns, units and periods, and what is missing."""
    found = lw.describe(plant, save=save, **reading)
    print(found)
    if save:
        path = (plant if plant.is_dir() else plant.parent) / "lotwise.toml"
        print(f"\nWrote {path}. Check its guesses, set today, and describe the plant again.")
    elif "a guess" in found.settings:
        print("\n--save writes a lotwise.toml with a guess at the mapping.")
    if found.errors and not save:
        raise typer.Exit(BAD_INPUT)
