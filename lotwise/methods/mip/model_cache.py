"""A solve's Pyomo model: built and compiled when first needed, and shared by all its parts."""

import threading
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import pyomo.environ as pyo

from lotwise.models.edits.reading import read_edits
from lotwise.models.formulation.building import STRENGTHENING, build_model, carry_on, widen
from lotwise.models.matrix.compiling import compile_model
from lotwise.models.matrix.layout import Layout
from lotwise.problem.data.arrays import Floats
from lotwise.problem.goals import Objective
from lotwise.problem.linear.program import Program
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.runtime import clock
from lotwise.runtime.work import WORK

STRONG_LIMIT = 6_000
"""Item-periods above which the strong formulation's LP is too slow to pay for itself."""


def default_formulation(problem: Problem) -> str:
    """On a single level, the solvers' own cuts do what `strong` does, but not past a carry-over
    or a family's setup."""
    a, small = problem.arrays, len(problem.items) * problem.horizon <= STRONG_LIMIT
    tangled = len(a.component) or a.carries_over.any() or len(a.member_route)
    return "strong" if small and tangled else "standard"


def fit_to_edits(model: pyo.ConcreteModel, program: Program, loosened: bool, **limits: Any) -> bool:
    """Take out of a model whatever of ours could cut off the optimum of the user's problem."""
    for name in STRENGTHENING if loosened else ():
        if name in model.lotwise.rows and model.component(name) is not None:
            model.component(name).deactivate()
    return widen(model, program, **limits)


class ModelCache:
    def __init__(
        self,
        problem: Problem,
        objective: Objective,
        formulation: str | None = None,
        model: pyo.ConcreteModel | None = None,
    ) -> None:
        """`model` is the user's own."""
        self.problem, self.objective, self.model = problem, objective, model
        self._formulation = formulation or default_formulation(problem)
        self.edits = None if model is None else read_edits(model)
        self.solutions: WeakKeyDictionary[Plan, tuple[Layout, Floats]] = WeakKeyDictionary()
        """For plans that came from the solver, or that it has completed."""
        self._layout: Layout | None = None
        self._lock = threading.RLock()

    @property
    def is_compiled(self) -> bool:
        return self._layout is not None

    def layout(self, checkpoint: Callable[[], None] = carry_on) -> Layout:
        with self._lock:
            if self._layout is None:
                if self.model is None:
                    self.model = build_model(
                        self.problem, self.objective, self._formulation, checkpoint
                    )
                elif self.edits and not self.edits.keeps_big_m:
                    self._fit()
                checkpoint()
                self._compile()
            assert self._layout is not None
            return self._layout

    def widen(self, **limits: Any) -> bool:
        """Returns whether there is a new layout: big-M is wider, or is now proved."""
        with self._lock:
            before = self.layout()
            if self._fit(**limits) or before.unproved.sum() > before.plant.unproved.sum():
                self._compile()
            return self._layout is not before

    def _compile(self) -> None:
        self._layout = Layout(compile_model(self.model))
        clock.spend(WORK.building_by_nonzero * self._layout.matrix.coefficients.nnz)

    def _fit(self, **limits: Any) -> bool:
        program = Program.of(self.problem) if self.edits is None else self.edits.program
        return fit_to_edits(self.model, program, bool(self.edits and self.edits.loosened), **limits)
