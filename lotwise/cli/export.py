"""`lotwise export`"""

from pathlib import Path
from typing import Annotated, Any

import typer

import lotwise as lw
from lotwise.cli.arguments import Plant, Reading, Solving, takes


@takes(Reading)
@takes(Solving, only=("formulation", "combine", "gamma"))
def command(
    plant: Plant,
    file: Annotated[Path, typer.Argument(help="Its name ends in .lp or .mps.")],
    *,
    cuts: Annotated[
        bool, typer.Option("--cuts", help="Add cutting planes for carry-overs and changeovers.")
    ] = False,
    solving: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Write the plant's model as an LP or MPS file."""
    lw.export(lw.read(plant, **reading), file, cuts=cuts, **solving)
    print(f"Wrote {file}.")
    if solving["combine"] == "lexicographic":
        print("A model file has only one objective, so it holds the first goal.")
