"""A compiled model as an LP file, an MPS file or a PuLP problem."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from lotwise.errors import InputError
from lotwise.io.files.staging import staged_file
from lotwise.models.export.bridge import pulp_problem
from lotwise.models.export.lp import lp_lines
from lotwise.models.export.mps import mps_lines
from lotwise.models.export.names import Namer
from lotwise.models.matrix.compiling import Compiled
from lotwise.models.reformulations.cuts import Cuts

_NEGATED = "The model maximises. This file minimises the negative of its objective."


def check_suffix(path: Path) -> None:
    if path.suffix.lower() not in (".lp", ".mps"):
        raise InputError(f"{path.name}: the file's name must end in .lp or .mps.")


def write_model(
    compiled: Compiled, path: Path, comments: Sequence[str] = (), cuts: Cuts | None = None
) -> None:
    """`cuts` are further rows, in the user's units."""
    matrix = compiled.matrix if cuts is None else cuts.added_to(compiled.matrix)
    names = _names(compiled, () if cuts is None else cuts.family)
    if path.suffix.lower() == ".lp":
        mark, lines = "\\", lp_lines(matrix, *names, compiled.sign)
    else:
        mark, lines = "*", mps_lines(matrix, *names)
        comments = [*comments, *[_NEGATED] * (compiled.sign < 0)]
    with staged_file(path) as scratch, scratch.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(f"{mark} {comment}\n" for comment in comments)
        file.write("\n".join(lines))


def as_pulp(compiled: Compiled) -> Any:
    return pulp_problem(compiled.matrix, *_names(compiled), compiled.sign)[0]


def variable_names(compiled: Compiled, variables: Iterable[Any]) -> list[str]:
    return list(map(Namer(compiled.data.problem), variables))


def _names(compiled: Compiled, cuts: Iterable[str] = ()) -> tuple[list[str], list[str]]:
    name = Namer(compiled.data.problem)
    columns, rows = list(map(name, compiled.variables)), [name(r.constraint) for r in compiled.rows]
    return columns, rows + [name.unique(f"cuts.{family}({n})") for n, family in enumerate(cuts, 1)]
