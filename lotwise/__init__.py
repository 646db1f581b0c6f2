"""Production plans that fit capacity, with proof of how good they are.

The names below are the public interface. Each is imported on first use, which keeps the command
line quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lotwise.errors import InputError, InputWarning, SolverError, SolverWarning, UnsupportedError
from lotwise.version import __version__

if TYPE_CHECKING:
    pass

_HOMES = {
    "check": "io.orders",
    "example": "io.writing",
    "read": "io.reading",
    "template": "io.writing",
    "write": "io.writing",
    "Plan": "problem.plan",
    "Problem": "problem.plant",
    "Result": "problem.result",
    "build": "methods.modelling",
    "export": "methods.modelling",
    "solve": "methods.solving",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'lotwise' has no attribute '{name}'")
    return getattr(import_module(f"lotwise.{_HOMES[name]}"), name)
