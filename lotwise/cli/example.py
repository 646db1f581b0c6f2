"""`lotwise example`"""

from pathlib import Path
from typing import Annotated

import typer

import lotwise as lw
from lotwise.cli.command_runner import print_facts


def command(
    name: Annotated[str | None, typer.Argument(help="Leave it out to list the examples.")] = None,
    folder: Annotated[Path | None, typer.Argument(help="A folder or an .xlsx file.")] = None,
) -> None:
    """List the example plants, or write one."""
    from lotwise.io.tables.writing import EXAMPLES

    if name is None:
        print_facts(EXAMPLES.items())
        return
    lw.example(name, folder or name)
    print(f"Wrote {folder or name}. Next: lotwise solve {folder or name}")
