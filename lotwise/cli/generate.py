"""`lotwise generate`"""

from pathlib import Path
from typing import Annotated, Any

import typer

import lotwise as lw
from lotwise.cli.arguments import Seed
from lotwise.errors import InputError, require_choice

_SIZES = {
    "factory": {"items": 200, "periods": 26},
    "cmlsp": {"products": 3, "stages": 4, "periods": 8},
    "serial": {"stages": 10, "periods": 12},
    "mps": {"products": 20, "resources": 4, "periods": 13},
}
_HELP = "; ".join(f"{shape}: {' x '.join(sizes)}" for shape, sizes in _SIZES.items())


def command(
    shape: Annotated[str, typer.Argument(help="factory, cmlsp, serial or mps.")],
    folder: Annotated[Path, typer.Argument(help="A folder or an .xlsx file.")],
    size: Annotated[str | None, typer.Option(help=f"Such as 5x8x15. {_HELP}.")] = None,
    utilisation: Annotated[float | None, typer.Option(help="Load divided by capacity.")] = None,
    tight: Annotated[bool, typer.Option("--tight", help="factory: limit overtime.")] = False,
    setup: Annotated[str | None, typer.Option(help="serial: low or high setup costs.")] = None,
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
