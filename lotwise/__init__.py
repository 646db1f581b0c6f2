"""Production plans that fit capacity, with proof of how good they are.

The names below are the public interface. Each is imported on first use, which keeps the command
line quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lotwise.errors import InputError, InputWarning, SolverError, SolverWarning, UnsupportedError
from lotwise.runtime.interrupts import interrupts_deferred
from lotwise.version import __version__

if TYPE_CHECKING:
    from lotwise.classic.mrp import Mrp, mrp
    from lotwise.forecasting.forecast import Forecast, forecast
    from lotwise.io.instances.factories import generate_factory
    from lotwise.io.instances.generators import cmlsp, generate_cmlsp, generate_mps, generate_serial
    from lotwise.io.tables.describing import Description, describe
    from lotwise.io.tables.orders import check
    from lotwise.io.tables.reading import read
    from lotwise.io.tables.writing import example, template, write
    from lotwise.methods.build import (
        build,
        export,
        read_solution,
        to_pulp,
    )
    from lotwise.methods.decomposition.decompose import decompose
    from lotwise.methods.levelling import Levelled, level
    from lotwise.methods.model_studies import model_statistics, shadow_prices
    from lotwise.methods.solve import solve
    from lotwise.models.backends.catalogue import solvers
    from lotwise.problem.decomposition import Decomposition
    from lotwise.problem.plan import Plan
    from lotwise.problem.plant import Problem
    from lotwise.problem.result import Result
    from lotwise.reports import plots
    from lotwise.reports.saving import save
    from lotwise.studies.comparing import compare
    from lotwise.studies.comparison import Comparison
    from lotwise.studies.differences import Difference, diff
    from lotwise.studies.loading import load
    from lotwise.studies.promising import Promise, promise
    from lotwise.studies.rolling import roll
    from lotwise.studies.scenarios import Scenarios, scenarios
    from lotwise.studies.simulation import Simulation, simulate
    from lotwise.studies.sweeps import payoff, tradeoff
    from lotwise.studies.variants import scale, second_machine
    from lotwise.studies.what_if import WhatIf, capacity_worth, what_if

_HOMES = {
    "classic.mrp": "Mrp mrp",
    "forecasting.forecast": "Forecast forecast",
    "io.instances.factories": "generate_factory",
    "io.instances.generators": "cmlsp generate_cmlsp generate_mps generate_serial",
    "io.tables.describing": "Description describe",
    "io.tables.orders": "check",
    "io.tables.reading": "read",
    "io.tables.writing": "example template write",
    "methods.decomposition.decompose": "decompose",
    "methods.levelling": "Levelled level",
    "methods.build": "build export read_solution to_pulp",
    "methods.model_studies": "model_statistics shadow_prices",
    "methods.solve": "solve",
    "models.backends.catalogue": "solvers",
    "problem.decomposition": "Decomposition",
    "problem.plan": "Plan",
    "problem.plant": "Problem",
    "problem.result": "Result",
    "reports.saving": "save",
    "reports.comparing": "compare",
    "studies.comparison": "Comparison",
    "studies.differences": "Difference diff",
    "studies.loading": "load",
    "studies.promising": "Promise promise",
    "studies.rolling": "roll",
    "studies.scenarios": "Scenarios scenarios",
    "studies.simulation": "Simulation simulate",
    "studies.sweeps": "payoff tradeoff",
    "studies.variants": "scale second_machine",
    "studies.what_if": "WhatIf capacity_worth what_if",
}
__all__ = [
    "Comparison",
    "Decomposition",
    "Description",
    "Difference",
    "Forecast",
    "InputError",
    "InputWarning",
    "Levelled",
    "Mrp",
    "Plan",
    "Problem",
    "Promise",
    "Result",
    "Scenarios",
    "Simulation",
    "SolverError",
    "SolverWarning",
    "UnsupportedError",
    "WhatIf",
    "__version__",
    "build",
    "capacity_worth",
    "check",
    "cmlsp",
    "compare",
    "decompose",
    "describe",
    "diff",
    "example",
    "export",
    "forecast",
    "generate_cmlsp",
    "generate_factory",
    "generate_mps",
    "generate_serial",
    "level",
    "load",
    "model_statistics",
    "mrp",
    "payoff",
    "plots",
    "promise",
    "read",
    "read_solution",
    "roll",
    "save",
    "scale",
    "scenarios",
    "second_machine",
    "shadow_prices",
    "simulate",
    "solve",
    "solvers",
    "template",
    "to_pulp",
    "tradeoff",
    "what_if",
    "write",
]


def __getattr__(name: str) -> Any:
    homes = (module for module, names in _HOMES.items() if name in names.split())
    if home := "reports.plots" if name == "plots" else next(homes, None):
        with interrupts_deferred():
            module = import_module(f"lotwise.{home}")
        return module if name == "plots" else getattr(module, name)
    raise AttributeError(f"module 'lotwise' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
