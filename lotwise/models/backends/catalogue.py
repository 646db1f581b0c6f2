"""Finds a solver by its name, and lists the solvers that are installed."""

import pandas as pd

from lotwise.errors import InputError, suggestion
from lotwise.models.backends.base import SETTINGS, Backend
from lotwise.models.backends.cbc import Cbc
from lotwise.models.backends.highs import Highs
from lotwise.models.backends.others import INSTALL, through_pulp, through_pyomo
from lotwise.models.backends.scip import Scip

_TESTED: dict[str, Backend] = {"highs": Highs(), "cbc": Cbc(), "scip": Scip()}


def backend(name: str) -> Backend:
    """The built-in back end of this name, or else any solver that Pyomo or PuLP can run."""
    if (found := _find(name)) is not None:
        return found
    if name.lower() in INSTALL:
        raise InputError(f'The solver "{name}" is not installed. {INSTALL[name.lower()]}')
    raise InputError(
        f'Neither Pyomo nor PuLP finds an installed solver "{name}".'
        f"{suggestion(name, [*_TESTED, *INSTALL])} `lotwise solvers` lists the installed ones."
    )


def _find(name: str) -> Backend | None:
    if name.lower() in _TESTED:
        return _TESTED[name.lower()] if _TESTED[name.lower()].version() else None
    return through_pulp(name) or through_pyomo(name)


def solvers() -> pd.DataFrame:
    """The back ends: whether each is installed, its version, and the settings that it honours."""
    rows = []
    for name in dict.fromkeys([*_TESTED, *INSTALL]):
        found = _find(name)
        rows.append(
            {"solver": name, "installed": bool(found), "version": found.version() if found else ""}
            | {setting: bool(found and setting in found.honours) for setting in SETTINGS}
            | {"install": "" if found else INSTALL[name]}
        )
    return pd.DataFrame(rows)
