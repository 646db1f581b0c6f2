"""Running a user-written method: a function that returns orders, or yields improving ones."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

import pandas as pd

from lotwise.errors import InputError
from lotwise.io.tables.orders import check
from lotwise.methods.registry import Method
from lotwise.methods.settings import Settings
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.result import Result
from lotwise.runtime import clock
from lotwise.runtime.search import Search

_GRACE = 1.1
"""A function is reported as overrunning after this multiple of its time limit plus one second."""


class OwnFunction(Protocol):
    def __call__(self, problem: Problem, time_limit: float, seed: int, /) -> Any: ...


def name_of(function: str | Callable[..., Any]) -> str:
    if isinstance(function, str):
        return function
    named = getattr(function, "func", function)  # of a partial
    return str(getattr(function, "__name__", getattr(named, "__name__", type(named).__name__)))


@dataclass
class OwnRun:
    """The plans that a user's function produced. It runs on the caller's thread, before the
    search starts, so it may call `solve` itself, and Ctrl-C and debuggers work in it."""

    name: str
    time_limit: float
    plans: list[tuple[float, Plan]] = field(default_factory=list)
    """Each plan, with the seconds elapsed when it was found."""
    seconds: float = 0.0
    interrupted: bool = False

    @classmethod
    def of(cls, function: OwnFunction, problem: Problem, time_limit: float, seed: int) -> "OwnRun":
        run, began = cls(name_of(function), time_limit), time.monotonic()
        try:
            found = function(problem, time_limit, seed)
            for orders in found if isinstance(found, Iterator) else [found]:
                if (plan := _as_plan(orders, problem, run.name)) is not None:
                    run.plans.append((time.monotonic() - began, plan))
                if time.monotonic() - began > time_limit:
                    break
        except KeyboardInterrupt:
            run.interrupted = True
        run.seconds = time.monotonic() - began
        return run

    @property
    def method(self) -> Method:
        return Method(self.name, self._offer)

    def _offer(self, search: Search, settings: Settings, options: Any) -> None:
        started = search.started
        for seconds, plan in self.plans:
            search.started = clock.now() - seconds  # for the history
            search.offer(plan)
        search.started, search.own.iterations = started, len(self.plans)
        if not search.own.history:
            search.notes.append(self._failure())
        if self.seconds > _GRACE * self.time_limit + 1:
            search.notes.append(
                f"{self.name} overran: it took {self.seconds:.1f} s of {self.time_limit:g} s."
            )

    def _failure(self) -> str:
        if not self.plans:
            return f"{self.name} returned no orders."
        broken = "; ".join(self.plans[-1][1].violations["message"].head(3))
        return f"The orders of {self.name} break a rule: {broken or 'one added to the model'}."


def _as_plan(orders: Any, problem: Problem, name: str) -> Plan | None:
    if isinstance(orders, Result):
        orders = orders.plan
    if orders is None:
        return None
    if isinstance(orders, list):  # of dicts, or of (item, period, quantity)
        named = bool(orders) and isinstance(orders[0], dict)
        orders = pd.DataFrame(orders, columns=None if named else ["item", "period", "quantity"])
    if not isinstance(orders, Plan | pd.DataFrame):
        raise InputError(
            f"{name} returned {type(orders).__name__}. A method must return orders: a DataFrame of "
            "item, period and quantity, a Plan or a Result."
        )
    return check(problem, orders)
