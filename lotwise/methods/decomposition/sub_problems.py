"""The sub-problems of `decompose(by="items")`, for Lagrangian and Dantzig-Wolfe methods."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from lotwise.errors import InputError
from lotwise.models.backends.base import Request
from lotwise.models.backends.highs import Highs
from lotwise.models.backends.solver_run import run_solver
from lotwise.models.matrix.matrix import Matrix
from lotwise.problem.data.arrays import Floats, Ints
from lotwise.problem.display import cell_text
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.result import Result


@dataclass(frozen=True, eq=False)
class Column:
    """A solution of one sub-problem, as a column of the Dantzig-Wolfe master problem."""

    item: str
    cost: float
    """Its cost in the plant's objective, without the prices of the linking rows."""
    usage: Floats
    """Its coefficient in each linking row, in the order of `ItemDecomposition.multipliers`."""
    objective: float
    """Its priced cost, `cost + prices @ usage`."""
    bound: float
    """A lower bound on the priced cost of any solution. It is minus infinity if there is none."""
    plan: Plan
    """The item's orders. The other items have none."""


@dataclass(frozen=True, eq=False)
class Block:
    """One diagonal block of the constraint matrix, and its part of the linking rows."""

    name: str
    matrix: Matrix
    """Its columns are scaled by `unit`, as are those of `linking`."""
    linking: sparse.csc_array
    routes: Ints
    make: Ints
    """For each of its routes and each period, the column of the order quantity, or -1 for none."""
    unit: Floats
    fixed_orders: Floats


@dataclass(frozen=True, eq=False)
class SubProblem:
    """One item's lot-sizing problem at the decomposition's prices."""

    _problem: Problem
    _block: Block
    _prices: Floats

    @property
    def item(self) -> str:
        return self._block.name

    def solve(self, time_limit: float = 60.0, gap: float = 0.0) -> Column:
        """Minimise the priced cost with HiGHS."""
        block, matrix = self._block, self._block.matrix
        charged = self._prices @ block.linking
        cost = matrix.cost + charged
        cost[np.abs(cost) < 1e-9 * np.abs(charged)] = 0.0
        request = Request(time_limit, gap, brief=True)
        answer = run_solver(Highs(), replace(matrix, cost=cost), request)
        if answer.status == "infeasible":
            raise InputError(f'"{self.item}" has no feasible plan, even with unlimited capacity.')
        if (x := answer.x) is None:
            x = run_solver(Highs(), replace(matrix, cost=0 * cost), Request(1e9, brief=True)).x
        assert x is not None
        quantities = np.zeros_like(self._problem.arrays.setup_cost)
        values = np.append(x * block.unit, 0)
        quantities[block.routes] = values[block.make] + block.fixed_orders
        bound = -np.inf if answer.bound is None else answer.bound
        plan, priced = Plan.from_grid(self._problem, quantities), float(cost @ x + matrix.offset)
        return Column(self.item, matrix.value(x), block.linking @ x, priced, bound, plan)

    def as_result(self, time_limit: float | None, gap: float) -> Result:
        """The result that `lotwise.solve` returns for a sub-problem. It is for internal use."""
        began, found = time.monotonic(), self.solve(60.0 if time_limit is None else time_limit, gap)
        is_proved = found.objective - found.bound <= max(gap, 1e-6) * abs(found.objective) + 1e-9
        return Result(
            problem=self._problem,
            status="optimal" if is_proved else "feasible",
            method="milp",
            plan=found.plan,
            objective=found.objective,
            bound=found.bound,
            runtime=time.monotonic() - began,
            notes=(f'This solves the priced sub-problem of "{self.item}", and not the plant.',),
            objective_label="priced cost",
        )

    def __repr__(self) -> str:
        return f"<SubProblem of {self.item}: {len(self._block.matrix.cost)} variables>"


@dataclass(frozen=True, eq=False)
class ItemDecomposition:
    """What `decompose(by="items")` returns. A maximised objective is negated throughout."""

    _problem: Problem
    _blocks: tuple[Block, ...]
    _rows: pd.DataFrame
    prices: Floats
    """The multipliers as an array."""

    @property
    def problems(self) -> tuple[SubProblem, ...]:
        """The sub-problem of each item."""
        return tuple(SubProblem(self._problem, block, self.prices) for block in self._blocks[:-1])

    @property
    def shared(self) -> SubProblem:
        """An LP over the variables that belong to no single item, such as overtime. It also
        holds the constant term of the objective."""
        return SubProblem(self._problem, self._blocks[-1], self.prices)

    @property
    def multipliers(self) -> pd.DataFrame:
        """The linking rows, with the columns constraint, item, resource, period, index, sense,
        limit and price. Each says that the columns' total usage is `<=` or `==` its limit."""
        return self._rows.assign(price=self.prices)

    @property
    def priced_capacity(self) -> float:
        """Subtract this from the sum of the optima of `problems` to get the Lagrangian bound."""
        return float(self.prices @ self._rows["limit"] - self.shared.solve().bound)

    def at(self, multipliers: pd.DataFrame | Sequence[float] | Floats) -> ItemDecomposition:
        """The same sub-problems at other prices. Nothing is built again.

        It takes an array in the order of `multipliers`, or rows of that table, of which resource or
        item, period and price are enough. A missing row has a price of 0.
        """
        is_table = isinstance(multipliers, pd.DataFrame)
        prices = self._prices_in(multipliers) if is_table else np.array(multipliers, dtype=float)
        if prices.shape != self.prices.shape:
            raise InputError(
                f"The multipliers must be {len(self.prices)} numbers, one for each linking row."
            )
        if not np.isfinite(prices).all():
            raise InputError(
                "A multiplier is not finite. If a step used a bound of -inf, give your own "
                "variables upper bounds."
            )
        is_inequality = (self._rows["sense"] == "<=").to_numpy()
        for row in self._rows[is_inequality & (prices < -1e-7)].head(1).itertuples():
            raise InputError(f"The price of {row.constraint}[{row.index}] may not be negative.")
        return replace(self, prices=np.where(is_inequality, prices.clip(0), prices))

    def _prices_in(self, table: pd.DataFrame) -> Floats:
        rows, keys = self._rows, ["constraint", "index"]
        if not (by_name := set(keys) <= set(table)):
            rows = rows[rows["constraint"].isin(["capacity", "stock"])]
            keys = [column for column in ("resource", "item", "period") if column in table]
        if "price" not in table or not (by_name or (len(keys) > 1 and "period" in keys)):
            raise InputError("The multipliers need the columns resource or item, period and price.")
        given, known = (
            [
                tuple(map(cell_text, cells))
                for cells in frame[keys].astype(object).fillna("").to_numpy()
            ]
            for frame in (table, rows)
        )
        place, prices = dict(zip(known, rows.index)), np.zeros(len(self._rows))
        names = {*self._problem.items, *self._problem.resources, ""}
        for key, price in zip(given, table["price"]):
            if key in place:
                prices[place[key]] += price
            elif by_name or not names >= set(key[:-1]):
                raise InputError(f"The multipliers name an unknown linking row: {', '.join(key)}.")
        return prices

    def solve(self, time_limit: float = 60.0) -> Relaxation:
        """Solve every sub-problem, each within `time_limit`."""
        columns = tuple(part.solve(time_limit) for part in (*self.problems, self.shared))
        limits = self._rows["limit"].to_numpy()
        bound = sum(column.bound for column in columns) - float(self.prices @ limits)
        return Relaxation(bound, sum(column.usage for column in columns) - limits, columns)

    def __repr__(self) -> str:
        return f"<ItemDecomposition: {len(self._blocks) - 1} items, {len(self._rows)} linking rows>"


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The solution of all sub-problems at one set of prices."""

    bound: float
    """The Lagrangian bound at these prices."""
    subgradient: Floats
    """For each linking row, the usage less the limit."""
    columns: tuple[Column, ...]
    """One column for each item, followed by one for the shared variables."""
