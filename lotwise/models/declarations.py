"""The interface of a planning rule: its variables, terms in shared equations, and constraints.

Scaling, the matrix layout, warm starts and the reading of a user's edits are all derived from these
declarations. docs/extending.md shows how to add a rule.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeAlias

import numpy as np
import pyomo.environ as pyo

from lotwise.models.indexing import Index, Key, Parameter, Sparse
from lotwise.models.matrix.matrix import or_none
from lotwise.problem.data.arrays import Arrays, Flags, Floats
from lotwise.problem.linear.variables import Variables
from lotwise.problem.plan import Plan

if TYPE_CHECKING:
    from lotwise.models.data import ModelData

Model: TypeAlias = pyo.ConcreteModel
Bounds = tuple[float | None, float | None]
Solution = Mapping[str, Floats]
"""Each variable's values as a grid, by name. NaN marks an entry that has no variable."""


class Start(Enum):
    """How a warm start fixes a variable before a solver fills in the others."""

    CHOICE = "an integer takes the plan's value, and a continuous variable stays free"
    LOT_COUNT = "as CHOICE, but it only rounds a quantity, so shadow prices leave it free"
    QUANTITY = "it takes the plan's value, unless the solver is to choose the quantities"
    AT_LEAST = "the plan's value is its lower bound"


@dataclass
class Variable:
    """A family of variables. `where`, the bounds and `cost` broadcast to the index's grid."""

    name: str
    doc: str
    index: Index
    where: Any = True
    low: Any = 0.0
    high: Any = np.inf
    domain: Literal["real", "integer", "binary"] = "real"
    """A binary with a `high` above 1 is an integer."""
    cost: Any = None
    """Its coefficient in the cost, unless the rule's method `cost` states that term."""
    unit: Literal["quantity", "time", "one"] | None = None
    """The unit of the row's item or resource. A continuous variable of an item is a quantity by
    default. Any other unit that is not given is inferred from the constraints."""
    most: Callable[[], Any] | None = None
    """Returns the upper bound that big-M implies, where `high` does not give it."""
    in_plan: str | None = None
    """Its counterpart among a plan's `Variables`, through which the evaluator, the search and the
    Lagrangian bound see it. By default it is the one with the same name, if there is one."""
    plan_rows: Any = None
    """For each row, the row of the counterpart, or -1 for none. By default the rows match."""
    defined_by: str | None = None
    """If it has no counterpart: the equality constraint, with the same key, that defines it."""
    limited_by: tuple[str, ...] = ()
    """With no counterpart or definition: the constraints that the search needs if a user's rule
    mentions the variable."""
    keeps_big_m: bool = False
    """Removing an order's surplus never changes it, so a user's rule on it leaves big-M valid."""
    value_in: Callable[[Plan], Any] | None = None
    """Returns its values in a plan, if they differ from its counterpart's."""
    start: Start = Start.CHOICE
    loosen: Callable[[Arrays, Key, float, float], bool | None] | None = None
    """Applies a user's wider bounds to the arrays. Returns whether the arrays can express the
    change, or None if the change does not relax the plant's rules."""

    def __post_init__(self) -> None:
        if self.name in Variables._fields:
            self.in_plan = self.in_plan or self.name

    @property
    def exists(self) -> Flags:
        return self.index.grid(self.where).astype(bool)

    def keys(self) -> list[Any]:
        return self.index.select(self.where)

    def bounds(self) -> tuple[Floats, Floats]:
        """The lower and upper bounds, in the order of `keys`."""
        high = self.entries(self.high)
        return self.entries(self.low), np.where(np.isinf(high) & (self.domain == "binary"), 1, high)

    def bounds_by_key(self) -> dict[Any, Bounds]:
        """The bounds in Pyomo's form, with None for no bound."""
        return dict(zip(self.keys(), zip(*map(or_none, self.bounds()))))

    def entries(self, values: Any) -> Floats:
        return self.index.grid(values)[self.exists].astype(float)

    def counterpart(self, grids: Any, missing: float) -> Any:
        """The counterpart's grid from a plan's `Variables`, rearranged to this variable's rows."""
        grid = getattr(grids, self.in_plan) if self.in_plan else ()
        if not len(grid):
            return self.index.grid(missing)
        if self.plan_rows is None:
            return grid
        return np.where(self.plan_rows[:, None] >= 0, grid[self.plan_rows], missing)


class Terms:
    """The expressions that several rules share. An *order* is a key (item, route, period)."""

    def __init__(self, model: Model, data: ModelData) -> None:
        self._model, self._data = model, data
        self._variables: dict[str, Sparse] = {}
        self.make = Sparse()
        """By order: the quantity released."""
        self.setup = Sparse()
        """By order: 1 where its setup cost is paid. Only an order that needs a setup has one."""
        self.ordered = Sparse()
        """By order: 1 if it may be released. This equals the setup, except with carry-over."""
        self.ready = Sparse()
        """By order: the tightest available expression that is at least 1 if it is released."""
        self.set_up_anew: dict[Key, Any] = {}
        """By resource and order: 1 where a setup takes time, if that differs from `ordered`."""
        self.carried = Sparse()
        """By resource and order: 1 where the resource starts the period set up for it."""
        self.further_supply: dict[Key, Any] = defaultdict(int)
        """By item and period: what other rules add to the stock, or take from it."""
        self.declined = Sparse()
        """By item and period: the optional demand that is declined."""
        self.further_load: dict[Key, Any] = defaultdict(int)
        """By resource and period: the load that other rules add."""

    def ordered_or_one(self, order: Key) -> Any:
        """The order's binary, or 1 if it has none."""
        return self.ordered[order] if is_variable(self.ordered[order]) else 1

    def variables(self, name: str) -> Sparse:
        """The variables of one family by key, with 0 for any key that has no variable."""
        if name not in self._variables:
            declared = self._data.variables.get(name)
            exists = declared is not None and declared.exists.any()
            self._variables[name] = Sparse(getattr(self._model, name).items() if exists else ())
        return self._variables[name]


class Rule:
    """One planning rule. A subclass overrides what it needs."""

    setup_links: ClassVar[tuple[str, ...]] = ()
    """The names of its big-M linking constraints, of the form x <= M y."""
    sized_by_big_m: ClassVar[tuple[str, ...]] = ()
    """Its other constraints whose coefficients grow with big-M."""
    is_implied: ClassVar[bool] = False
    """Whether the other rules imply it. If so, it is dropped when a user relaxes one of them."""

    def __init__(self, data: ModelData) -> None:
        self.data, self.arrays = data, data.arrays

    def applies(self) -> bool:
        return True

    def size(self) -> int:
        """For an extended formulation, the approximate number of variables that it adds."""
        return 0

    def variables(self) -> Iterable[Variable]:
        return ()

    def add_terms(self, model: Model, terms: Terms) -> None:
        """Called for every rule, in order, before any constraint is added."""

    def add_constraints(self, model: Model, terms: Terms) -> None:
        """Add the rule's constraints. Families that turn out to be empty are removed."""

    def goal(self, name: str, model: Model, terms: Terms) -> Any:
        """The rule's contribution to a goal other than cost, or None."""

    def cost(self, model: Model, terms: Terms) -> Any:
        """The rule's cost, apart from the terms that its variables declare."""
        return 0

    def most_load(self) -> Any:
        """Resource by period: the upper bound, under big-M, on the load that the rule adds."""
        return 0.0

    def decisions(self, solution: Solution, quantities: Floats) -> dict[str, Any]:
        """The rule's decisions in a solution, as keyword arguments of `Plan.from_grid`."""
        return {}

    def closed_orders(self, solution: Solution) -> Any:
        """Route by period: whether a setup that the order needs is missing from the solution."""
        return False

    def remove(self, arrays: Arrays, constraint: str, key: Key) -> bool:
        """Update the arrays for a constraint that the user has removed. Returns whether they can
        express the removal. If not, only a solver can exploit it or prove a bound."""
        return False


def total(prices: Parameter, variables: Mapping[Key, Any]) -> Any:
    """The sum of price times variable."""
    return sum(price * variable for key, variable in variables.items() if (price := prices[key]))


def is_variable(term: Any) -> bool:
    """False for the number that stands in for a variable which does not exist."""
    return not isinstance(term, int | float)
