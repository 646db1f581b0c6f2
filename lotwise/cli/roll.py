"""`lotwise roll`"""

from pathlib import Path
from typing import Annotated, Any

import typer

import lotwise as lw
from lotwise.cli.arguments import Plant, Reading, takes
from lotwise.cli.command_runner import print_reading


@takes(Reading)
def command(
    plant: Plant,
    result: Annotated[Path, typer.Argument(help="A folder of results, or a file of orders.")],
    *,
    out: Annotated[Path, typer.Option(help="A new folder or .xlsx file for the plant.")],
    periods: Annotated[int, typer.Option(help="How many periods of the plan are carried out.")] = 1,
    reading: dict[str, Any],
) -> None:
    """Write the plant as it will be after some periods of a plan."""
    print_reading(lw.roll(lw.read(plant, **reading), result, periods, out))
    print(f"Wrote {out}. Next: lotwise solve {out} --previous {result}")
