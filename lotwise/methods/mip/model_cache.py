"""A solve's Pyomo model: built and compiled when first needed, and shared by all its parts."""

import threading
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import pyomo.environ as pyo

from lotwise.models.building import build_model
from lotwise.models.data import ModelData
from lotwise.models.edits.origin import CUTS, origin_of
from lotwise.models.edits.reading import read_edits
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
"""Above this many item-periods, the strong formulation's LP is too slow to be worth solving."""


def default_formulation(problem: Problem) -> str:
    """For a single level, the solvers' own cuts are as good as "strong", unless there are
    carry-overs or setup families."""
    a, small = problem.arrays, len(problem.items) * problem.horizon <= STRONG_LIMIT
    is_linked = len(a.component) or a.carries_over.any() or len(a.families.member_route)
    return "strong" if small and is_linked else "standard"


class ModelCache:
    def __init__(
        self,
        problem: Problem,
        objective: Objective,
        formulation: str | None = None,
        model: pyo.ConcreteModel | None = None,
    ) -> None:
        """A given `model` is never changed, although it may be compiled with a larger big-M."""
        self.problem, self.objective, self.model = problem, objective, model
        self._formulation = formulation or default_formulation(problem)
        self.edits = None if model is None else read_edits(model)
        self.solutions: WeakKeyDictionary[Plan, tuple[Layout, Floats]] = WeakKeyDictionary()
        """The solution behind each plan that the solver has found or completed."""
        self._layout: Layout | None = None
        self._without: list[str] = []
        self._lock = threading.RLock()

    @property
    def is_compiled(self) -> bool:
        return self._layout is not None

    def layout(self, checkpoint: Callable[[], None] = lambda: None) -> Layout:
        with self._lock:
            if self._layout is None:
                if self.model is None:
                    given = self.problem, self.objective, self._formulation
                    self.model = build_model(*given, checkpoint)
                origin = origin_of(self.model)
                data = origin.data
                if self.edits and not self.edits.keeps_big_m:
                    data = data.widened(self.edits.program)
                    self._without += origin.implied if self.edits.loosened else []
                self._compile(data, checkpoint)
            assert self._layout is not None
            return self._layout

    def widen(self, **limits: Any) -> bool:
        """Recompute big-M, with `limits` for `most_production`. Returns whether it has grown or is
        now proved, in which case the model has been compiled again."""
        with self._lock:
            before = self.layout().data
            program = Program.of(self.problem) if self.edits is None else self.edits.program
            data = before.widened(program, **limits)
            is_new = data.is_wider_than(before) or data.unproved.sum() < before.unproved.sum()
            if is_new:
                self._compile(data)
            return bool(is_new)

    def widen_for(self, plan: Plan) -> None:
        """Make big-M large enough for a plan. The heuristics are not limited by it."""
        data = self.layout().data
        if (plan.grid > data.big_m * (1 + 1e-9)).any():
            self.widen(more=data.by_item(plan.grid).sum(axis=1))

    def leave_out_cuts(self) -> None:
        with self._lock:
            self._without.append(CUTS)
            self._compile(self.layout().data)

    @property
    def drops_reformulation(self) -> bool:
        """Whether the formulation's inequalities are left out, because the user relaxed a rule."""
        is_loosened = self.edits is not None and self.edits.loosened and not self.edits.keeps_big_m
        return bool(is_loosened and self.model and origin_of(self.model).formulation != "standard")

    @property
    def widened_items(self) -> list[str]:
        """The items whose big-M is larger for the solver than it is in the user's model."""
        if self._layout is None or self.model is None:
            return []
        now, built = self._layout.data, origin_of(self.model).data
        return now.items_of((now.big_m > built.big_m).any(axis=1))

    def _compile(self, data: ModelData, checkpoint: Callable[[], None] = lambda: None) -> None:
        self._layout = Layout(compile_model(self.model, data, self._without, checkpoint))
        clock.spend(WORK.building_by_nonzero * self._layout.matrix.coefficients.nnz)
