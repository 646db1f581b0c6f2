"""`lotwise export`"""

from pathlib import Path
from typing import Annotated, Any

import typer

import lotwise as lw
from lotwise.cli.arguments import (
    Combine,
    Formulation,
    Gamma,
    Plant,
    reading,
    takes,
)


@takes(reading)
def command(
    plant: Plant,
    file: Annotated[Path, typer.Argument(help="Its name ends in .lp or .mps.")],
    *,
    formulation: Formulation = None,
    combine: Combine = "weighted",
    gamma: Gamma = 0.5,
    reading: dict[str, Any],
) -> None:
    """Write the plant's model as an LP or MPS file."""
    lw.export(lw.read(plant, **reading), file, formulation, combine=combine, gamma=gamma)
    print(f"Wrote {file}.")
    if combine == "lexicographic":
        print("A file has one objective, so this is the first goal's.")
