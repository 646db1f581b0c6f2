"""`lotwise template`"""

from pathlib import Path
from typing import Annotated

import typer

import lotwise as lw


def command(path: Annotated[Path, typer.Argument(help="A folder or an .xlsx file.")]) -> None:
    """Write a blank plant, with every table and column."""
    lw.template(path)
    print(f"Wrote {path}. Only items and demand need rows.")
