"""The values in a solver's solution file. Each format puts a value soon after its name."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from lotwise.errors import InputError
from lotwise.problem.data.arrays import Floats

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_IN_TEXT = re.compile(rf"(?<!\S)([A-Za-z_]\S*)\s+(?:(?:\*|B|N[LUFS])\s+)?(?=({_NUMBER})(?!\S))")
"""GLPK puts a mark or a status between the two, and breaks the line after a long name."""
_IN_XML = re.compile(rf'<variable\s[^>]*?name="([^"]*)"[^>]*?\svalue="({_NUMBER})"')
_NAME_COMES_LAST = re.compile(r"Primal\s+Dual\s+(Type\s+)?Name")
_NO_SOLUTION = re.compile(
    r"^Status: +(INTEGER )?(EMPTY|UNDEFINED|INFEASIBLE|UNBOUNDED)"  # GLPK
    r"|\A(Infeasible|Integer infeasible|Unbounded|Stopped.*no integer solution)"  # CBC
    r"|^# Primal solution values\s+(None|Infeasible)"  # HiGHS
    r'|primalFeasible="0"',  # CPLEX
    re.MULTILINE,
)
"""Such a file may still list a value for every variable."""


def solution_values(path: Path, names: Sequence[str], declared: Collection[str]) -> Floats:
    """The values of `names`, which are among the variables that the model has `declared`.

    A variable that the file leaves out is 0. Where a name repeats, as it does among the duals,
    its first value counts.
    """
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    text = path.read_text(encoding="utf-8", errors="replace")
    if _NAME_COMES_LAST.search(text):
        raise InputError(f"{path.name}: write it in HiGHS's raw style, write_solution_style = 0.")
    if _NO_SOLUTION.search(text):
        raise InputError(f"{path.name}: the solver says that it found no feasible solution.")
    given = dict(reversed(_IN_XML.findall(text) or _IN_TEXT.findall(text)))
    if given.keys().isdisjoint(names):
        raise InputError(
            f"{path.name}: it gives no value for a variable of this model, such as {names[0]}. "
            "It may hold no solution, or be for another plant."
        )
    for name in given:
        if name.startswith(("make(", "route_make(")) and name not in declared:
            raise InputError(f"{path.name}: this model has no {name}, so it is for another plant.")
    return np.array([float(given.get(name, 0.0)) for name in names])
