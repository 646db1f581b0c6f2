"""The commands that show a plant's input files, or write new ones."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import lotwise as lw
from lotwise.choices import (
    FORECAST_METHODS,
)
from lotwise.cli.arguments import Plant, Reading, Seed, one_of
from lotwise.cli.command_runner import BAD_INPUT, print_facts, print_table
from lotwise.errors import InputError, require_choice

_SIZES = {
    "factory": {"items": 200, "periods": 26},
    "cmlsp": {"products": 3, "stages": 4, "periods": 8},
    "serial": {"stages": 10, "periods": 12},
    "mps": {"products": 20, "resources": 4, "periods": 13},
}
_HELP = "; ".join(f"{shape}: {' x '.join(sizes)}" for shape, sizes in _SIZES.items())


def describe(
    plant: Plant,
    *,
    save: Annotated[bool, Option("--save", help="Write a lotwise.toml to start from.")] = False,
    reading: Reading,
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
        raise Exit(BAD_INPUT)


def forecast(
    history: Annotated[Path, Argument(help="A table of item, period and quantity.")],
    *,
    periods: Annotated[int, Option(help="How many periods to forecast.")],
    out: Annotated[Path, Option(help="The demand table to write, as CSV or .xlsx.")],
    method: Annotated[str, Option(help=one_of(FORECAST_METHODS))] = "combination",
    season: Annotated[
        int | None, Option(help="The season length in periods. By default it is detected.")
    ] = None,
    seed: Seed = 0,
    reading: Annotated[
        Reading, "bucket", "decimal", "date_order", "encoding", "column", "settings"
    ],
) -> None:
    """Forecast demand from its history, as a table that solve reads."""
    from lotwise.io.files.staging import staged_file, write_csv
    from lotwise.io.files.workbook import SUFFIXES, sheet_names
    from lotwise.io.files.xlsx import write_workbook

    if out.resolve() == history.resolve():
        raise InputError("--out would replace the history. Choose another file.")
    sheets = sheet_names(out) if out.is_file() and out.suffix.lower() in SUFFIXES else []
    if others := [name for name in sheets if name != "demand"]:
        raise InputError(
            f"--out would replace the workbook {out.name}, with its sheets {', '.join(others)}. "
            "Choose another file."
        )
    options: dict[str, Any] = {"method": method, "season": season, "seed": seed} | reading
    found = lw.forecast(history, periods, progress=sys.stderr.isatty(), **options)
    with staged_file(out) as scratch:
        if out.suffix.lower() == ".xlsx":
            write_workbook(scratch, {"demand": found.demand}, ["item"])
        else:
            write_csv(scratch, found.demand)
    print("Mean absolute errors on held-out periods, and the method used:")
    print_table(found.errors.dropna(axis="columns", how="all"))
    print(f"Wrote {out}.")


def example(
    name: Annotated[str | None, Argument(help="Leave it out to list the examples.")] = None,
    folder: Annotated[Path | None, Argument(help="A folder or an .xlsx file.")] = None,
) -> None:
    """List the example plants, or write one."""
    from lotwise.io.tables.writing import EXAMPLES

    if name is None:
        print_facts(EXAMPLES.items())
        return
    lw.example(name, folder or name)
    print(f"Wrote {folder or name}. Next: lotwise solve {folder or name}")


def generate(
    shape: Annotated[str, Argument(help="factory, cmlsp, serial or mps.")],
    folder: Annotated[Path, Argument(help="A folder or an .xlsx file.")],
    size: Annotated[str | None, Option(help=f"Such as 5x8x15. {_HELP}.")] = None,
    utilisation: Annotated[float | None, Option(help="Load divided by capacity.")] = None,
    tight: Annotated[bool, Option("--tight", help="factory: limit overtime.")] = False,
    setup: Annotated[str | None, Option(help="serial: low or high setup costs.")] = None,
    seed: Seed = 0,
) -> None:
    """Write an invented plant: a factory, or one of the shapes that the papers test on."""
    require_choice("shape", shape, _SIZES)
    arguments: dict[str, Any] = {**_SIZES[shape], "seed": seed}
    if size is not None:
        parts = [part.strip() for part in size.lower().replace("×", "x").split("x")]
        if len(parts) > len(_SIZES[shape]) or not all(part.isdecimal() for part in parts):
            raise InputError(f'The size of {shape} is {" x ".join(_SIZES[shape])}, not "{size}".')
        arguments |= zip(_SIZES[shape], map(int, parts))
    for name, value, owner in (("tight", tight, "factory"), ("setup", setup, "serial")):
        if value and shape != owner:
            raise InputError(f"--{name} is for {owner}, and not for {shape}.")
        arguments |= {name: value} if value else {}
    arguments |= {} if utilisation is None else {"utilisation": utilisation}
    lw.write(getattr(lw, f"generate_{shape}")(**arguments), folder)
    print(f"Wrote {folder}. Next: lotwise solve {folder}")


def template(path: Annotated[Path, Argument(help="A folder or an .xlsx file.")]) -> None:
    """Write a blank plant, with every table and column."""
    lw.template(path)
    print(f"Wrote {path}. Only items and demand need rows.")


COMMANDS = (describe, forecast, example, generate, template)
