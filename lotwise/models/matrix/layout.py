"""Where a plan sits in a compiled model. Solutions are in the units of `Layout.matrix`."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from lotwise.models.formulation.building import context_of
from lotwise.models.formulation.variables import optional
from lotwise.models.matrix.compiling import Compiled
from lotwise.models.matrix.matrix import Matrix
from lotwise.models.matrix.scaling import scales
from lotwise.models.matrix.unused_setups import show_setups, unused_setups, with_setups_made
from lotwise.problem.carry_overs import carried_in, carrying, none_carried, operation_setups
from lotwise.problem.data.arrays import Flags, Floats, Ints, counts_any_order, has_per_order_flow
from lotwise.problem.evaluator import tolerance
from lotwise.problem.plan import Plan
from lotwise.problem.sequences import changeovers, matrices, turns_from
from lotwise.problem.substitutes import shares_of

_QUANTITIES = (
    *("make", "route_make", "stock", "backlog", "unmet", "ahead", "behind", "below_safety"),
    *("at_break", "substituted", "waste", "risk", "available", "lost"),
)
_CHOICES = (
    "setup",
    "lots",
    "route_setup",
    "route_lots",
    "ordered",
    "changed",
    "sold_out",
    "reserved",
    "has_below_safety",
    "takes_break",
    "further_batches",
    "expires",
)
_BY_OPERATION = ("carried", "changeover")
_TIMES = ("overtime", "idle")
_SHARES = (
    *("miss", "membership", "least_membership", "undisturbed"),
    *("first_setup", "waiting", "position"),
)
_GATES = ("needs_setup", "route_needs_setup", "needs_resource", "needs_family", "more_is_a_change")
_SIZED_BY_BIG_M = (
    "sold_out_at_floor",
    "membership_line",
    "under_next_break",
    "waste_if_expired",
    "keeps_what_is_fresh",
    *(
        f"{name}_is_{what}"
        for name in ("idle", "overtime", "below_safety")
        for what in ("zero", "excess")
    ),
)
_FEW_ADDED = 30
_TOKEN_ORDER = 1e-6
"""In an item's own unit."""


class Layout:
    def __init__(self, compiled: Compiled) -> None:
        self.compiled, self.plant = compiled, context_of(compiled.model)
        plant, a = self.plant, self.plant.arrays
        self.unproved = plant.unproved
        self.make, self.setup, self.lots = (self._by_route(n) for n in ("make", "setup", "lots"))
        self.ordered = self._grid("ordered", plant.problem.routes)
        operations = [
            plant.operation_key(o)
            for o in range(len(a.operation_route) * int(a.carries_over.any()))
        ]
        self.carried, self.changeover = (self._grid(name, operations) for name in _BY_OPERATION)
        self.follows = self._grid("follows", plant.pairs)
        self._pairs = np.array(list(plant.pairs.values()), np.int64).reshape(-1, 2)
        self.resource = np.full(len(compiled.variables), -1)
        """For each column that belongs to a sequence, and otherwise -1."""
        self.changed = self._grid("changed", plant.problem.routes[: len(a.was)])
        self.family = self._grid("family_setup", plant.family_keys)
        self.substituted = self._grid("substituted", plant.substitute_keys)
        self.takes_break = self._grid("takes_break", plant.break_keys)
        self.batches = self._grid("further_batches", plant.problem.routes[: len(a.batch_cost)])
        self.expires = self._grid(
            "expires", [(i,) for i in plant.problem.items[: len(a.waste_cost)]]
        )
        self.risk = self._grid("risk", [(item,) for item in plant.uncertain])
        self.item, self.period = np.full((2, len(compiled.variables)), -1)
        """For each column. -1 where it belongs to no one item or period."""
        self._unused = unused_setups(compiled, plant, self.setup)
        matrix = with_setups_made(compiled.matrix, self._unused)
        self.setup = np.where(np.isin(self.setup, self._unused), -1, self.setup)
        self.unit, self.row_unit = scales(matrix, self._place_columns())
        self.matrix = matrix.in_units(self.unit, self.row_unit)
        self._fixed = {
            name: self._fixed_values(name) for name in ("make", "carried", "substituted", "follows")
        }
        self._place_added_integers()

    def plan(self, x: Floats) -> Plan:
        """Production without its setup is solver noise."""
        a, values = self.plant.arrays, np.append(x * self.unit, 0.0)
        made, units = (
            np.where(getattr(self, name) >= 0, values[getattr(self, name)], self._fixed[name])
            for name in ("make", "substituted")
        )
        shut = self.shut(x)
        made[shut & (made < 1e-4 * self.plant.big_m)] = 0.0
        choices = self._carry_overs(x), shares_of(a, units, made), self._turns(x)
        plan = Plan.from_grid(self.plant.problem, made, *choices)
        # A setup with no order may be there for what any tiny order can do.
        bare = counts_any_order(a)[:, None] & ~shut & (plan.grid == 0) & (self.plant.big_m > 0)
        if not bare.any():
            return plan
        tokens = np.where(bare, _TOKEN_ORDER * a.unit[a.route_item, None], made)
        other = Plan.from_grid(self.plant.problem, tokens, *choices)
        if len(plan.turns) and not plan.feasible:  # only where a sequence needs them
            needed = np.zeros_like(bare)
            o, period, _ = plan.evaluation.breaches.get("not_run", ([], [], []))
            for k, t in zip(a.operation_route[o], period):
                needed[k, np.flatnonzero(bare[k, :t])[-1:]] = True
            fewer = np.where(needed | has_per_order_flow(a)[:, None], tokens, made)
            if (least := Plan.from_grid(self.plant.problem, fewer, *choices)).feasible:
                return least
        gains = other.feasible and (not plan.feasible or other.cost < plan.cost * (1 - 1e-6))
        return other if gains else plan

    def shut(self, x: Floats) -> Flags:
        """Route by period: some setup that an order needs is not made."""
        a, values = self.plant.arrays, np.append(np.where(self.matrix.integer, np.round(x), x), 1.0)
        shut = (values[self.ordered] == 0) | (
            (values[self.setup] == 0) & ~self.plant.linked[:, None]
        )
        np.logical_or.at(shut, a.member_route, values[self.family][a.member_family] == 0)
        if len(self.carried):
            anew = self._set_up_anew(values)
            unready = (anew == 0) & ~carried_in(a, self._carry_overs(x)) & carrying(a)[:, None]
            np.logical_or.at(shut, a.operation_route, unready)
        return shut

    def _carry_overs(self, x: Floats) -> Ints:
        a, carried = self.plant.arrays, none_carried(self.plant.arrays)
        starts = np.where(
            self.carried >= 0, np.append(x, 0.0)[self.carried], self._fixed["carried"]
        )
        operation, period = np.nonzero(starts > 0.5)
        carried[a.operation_resource[operation], period] = operation
        return carried

    def _turns(self, x: Floats) -> Ints:
        """Each period's path. A circle through its start comes before the rest."""
        a, values = self.plant.arrays, np.append(x, 0.0)
        onward: dict[tuple[int, int], list[int]] = {}
        taken = np.where(self.follows >= 0, values[self.follows], self._fixed["follows"]) > 0.5
        for pair, t in np.argwhere(taken).tolist():
            onward.setdefault((self._pairs[pair, 0], t), []).append(self._pairs[pair, 1])
        anew = self._set_up_anew(np.append(x, 1.0)) > 0.5 if a.sequenced.any() else taken
        for (_, t), ends in onward.items():
            anew[ends, t] = False  # what is left is a resource's first setup

        def path(o: int, t: int) -> list[int]:
            """Hierholzer's walk."""
            stack, found = [o], list[int]()
            while stack:
                ends = onward.get((stack[-1], t))
                (stack if ends else found).append(ends.pop() if ends else stack.pop())
            return found[::-1]

        runs = []
        for r, found in matrices(a):
            state = a.initial_operation[r]
            for t in range(len(a.length)):
                for start in [state] if state >= 0 else found.operations[anew[found.operations, t]]:
                    runs += [(o, t) for o in path(start, t)]
                    state = runs[-1][0]
        return turns_from(a, runs)[0]

    def _set_up_anew(self, values: Floats) -> Floats:
        """Operation by period. `values` has one more, for what is no column."""
        by_route = values[self.setup][self.plant.arrays.operation_route]
        return np.where(self.changeover >= 0, values[self.changeover], by_route)

    def choices(self, plan: Plan) -> Iterator[tuple[Ints, Any]]:
        """The columns of each kind of setup, and the plan's values for them."""
        a, values, ordered = self.plant.arrays, plan.evaluation.variables, plan.grid > 0
        yield from (
            (self.setup, values.setup),
            (self.ordered, ordered),
            (self.family, values.family),
            (self.changed, values.changed),
            (self.takes_break, values.at_break > 0),
            (self.batches, values.further_batches),
            (self.expires, values.waste > 1e-3 * tolerance(a.unit)[: len(a.waste_cost), None]),
        )
        if len(self.carried):
            yield self.carried, carried_in(a, plan.carried)
            yield self.changeover, operation_setups(a, ordered, plan.carried, plan.turns)
        if len(self.follows):
            found, before = changeovers(a, plan.turns), np.full(plan.turns.shape, -1)
            before[found.after, found.period] = found.before
            yield self.follows, before[self._pairs[:, 1]] == self._pairs[:, :1]

    def pinned(
        self, matrix: Matrix, plan: Plan, slack: float = 0.0, more_setups: bool = False
    ) -> Matrix | None:
        """The matrix with a plan's setups and lots, and its quantities to within `slack`.

        None if the plan lies outside the bounds of the variables.
        """
        step, grid = np.where(self.plant.multiple > 0, self.plant.multiple, 1.0), plan.grid
        low, high = matrix.low.copy(), matrix.high.copy()
        pins = [
            (columns, values, 0.0, float(more_setups)) for columns, values in self.choices(plan)
        ]
        pins += [(self.make, grid, slack, slack), (self.lots, np.round(grid / step), 0.0, 0.0)]
        if not np.isinf(slack):  # for lost sales, the model's own rows would ask for less
            risk, at = plan.evaluation.variables.risk * (1 - 1e-9), self.risk[self.risk >= 0]
            low[at] = np.maximum(low[at], risk[self.risk >= 0] / self.unit[at])
        units = plan.shares * grid[self.plant.arrays.substitute_route]
        pins += [(self.substituted, units, slack, slack)]
        for columns, values, under, over in pins:
            at = columns[columns >= 0]
            wanted = values[columns >= 0] / self.unit[at]
            is_quantity = columns is self.make or columns is self.substituted
            binding = matrix.integer[at] | is_quantity  # the user may have relaxed some
            low[at] = np.maximum(low[at], np.where(binding, wanted - under, -np.inf))
            high[at] = np.minimum(high[at], np.where(binding, wanted + over, np.inf))
        if (low > high + 1e-7).any():
            return None
        return replace(matrix, low=np.minimum(low, high), high=high)

    def without_big_m(
        self, matrix: Matrix, routes: Flags, gates_only: bool = False
    ) -> tuple[Matrix, Flags]:
        """A relaxation in which these routes can make any quantity, with no setup: the matrix with
        wider bounds, and the rows to keep of it."""
        origin, a = self.compiled.model.lotwise, self.plant.arrays
        high, lifted = matrix.high.copy(), np.zeros(len(matrix.cost), dtype=bool)
        totals = self._grid("make", [(item,) for item in self.plant.problem.items])[a.route_item]
        for columns, most in (
            (totals, np.inf),
            (self.lots, np.inf),
            (self.make, np.fmax(a.lot_high, a.firm)),
        ):
            chosen = (columns >= 0) & routes[:, None]
            for j, limit in zip(columns[chosen], np.broadcast_to(most, columns.shape)[chosen]):
                variable, lifted[j] = self.compiled.variables[j], True
                if (
                    variable.ub
                    == origin.bounds[variable.parent_component().name][variable.index()][1]
                ):
                    high[j] = max(limit / self.unit[j], matrix.high[j])
        gated = abs(matrix.coefficients) @ lifted > 0
        kept = np.ones(len(matrix.row_low), dtype=bool)
        for n, row in enumerate(self.compiled.constraints):
            name = row.parent_component().name
            if (name in _SIZED_BY_BIG_M and not gates_only) or (gated[n] and name in _GATES):
                kept[n] = not origin.is_untouched(name, row.index(), row)
        return replace(matrix, high=high), kept

    def value_of(self, variable: Any, x: Floats) -> float:
        j = self.compiled.columns([variable])[0]
        return float(x[j] * self.unit[j] if j >= 0 else variable.value or 0.0)

    def load(self, x: Floats) -> None:
        """Put a solution into the model. A variable that appears nowhere gets a value in its
        range."""
        for variable in self.compiled.model.component_data_objects(pyo.Var):
            if not variable.fixed:
                low, high = variable.bounds
                variable.set_value(
                    min(max(0, low or 0), math.inf if high is None else high), skip_validation=True
                )
        self.compiled.load(np.where(self.matrix.integer, np.round(x), x) * self.unit + 0.0)
        show_setups(self.compiled, self.plant, self._unused)

    def _variables(self, name: str) -> dict[Any, Any]:
        """Of a family that we built, and not of a user's that has taken a free name."""
        built = name in self.compiled.model.lotwise.bounds
        return dict(getattr(self.compiled.model, name, {}).items()) if built else {}

    def _grid(self, name: str, keys: Any) -> Ints:
        variables, periods = self._variables(name), self.plant.problem.periods
        if not variables:
            return np.full((len(keys), len(periods)), -1)
        found = (variables.get((*key, t)) for key in keys for t in periods)
        return self.compiled.columns(found).reshape(len(keys), len(periods))

    def _by_route(self, name: str) -> Ints:
        keys = self.plant.problem.route_keys
        return np.maximum(self._grid(name, keys), self._grid(f"route_{name}", keys))

    def _fixed_values(self, name: str) -> Floats:
        model, plant, columns = self.compiled.model, self.plant, getattr(self, name)
        values, pairs = np.zeros(columns.shape), list(plant.pairs)
        for k, t in np.argwhere(columns < 0).tolist():
            if name == "make":
                variable = plant.routes[k].variable(model, name, t + 1)
            else:
                keys: Any = pairs if name == "follows" else plant.substitute_keys
                key = plant.operation_key(k) if name == "carried" else keys[k]
                variable = optional(model, name, *key, t + 1)
            values[k, t] = variable.value if getattr(variable, "fixed", False) else 0.0
        return values

    def _place_columns(self) -> Floats:
        """Fills in `item` and `period`. Returns each column's unit, or NaN where it is not
        known."""
        plant, a = self.plant, self.plant.arrays
        units = np.full(len(self.item), np.nan)
        for name in (*_QUANTITIES, *_CHOICES, *_BY_OPERATION, *_TIMES, *_SHARES):
            variables = self._variables(name)
            columns = self.compiled.columns(variables.values())
            keys, columns = (
                [key for key, j in zip(variables, columns) if j >= 0],
                columns[columns >= 0],
            )
            units[columns] = 1.0
            if name in _TIMES:
                units[columns] = a.time_unit[[plant.resource[key[0]] for key in keys]]
            elif name not in _SHARES:
                self.item[columns] = [plant.item[key[name in _BY_OPERATION]] for key in keys]
                self.period[columns] = [key[-1] - 1 for key in keys]
                units[columns] = a.unit[self.item[columns]] if name in _QUANTITIES else 1.0
        self.period[self.family[self.family >= 0]] = np.nonzero(self.family >= 0)[1]
        lines = np.where(a.sequenced, np.arange(len(a.capacity)), -1)[a.operation_resource]
        for columns, line in (
            (self.follows, lines[self._pairs[:, 0]]),
            (self.carried, lines),
            (self.ordered[a.operation_route], lines),
        ):
            row, period = np.nonzero((columns >= 0) & (line[: len(columns), None] >= 0))
            at = columns[row, period]
            self.resource[at], self.period[at], units[at] = line[row], period, 1.0
        return units

    def _place_added_integers(self) -> None:
        """A user's integer takes the item and period of a column with which it shares a row, if
        there are so many that a window could not leave them all free."""
        added = np.flatnonzero(self.matrix.integer & (self.period < 0))
        if len(added) <= _FEW_ADDED:
            return
        placed, pattern = np.flatnonzero(self.item >= 0), abs(self.matrix.coefficients)
        shared = sparse.csr_array(pattern[:, added].T @ pattern[:, placed])
        found = np.diff(shared.indptr) > 0
        partner = placed[shared.indices[shared.indptr[:-1][found]]]
        self.item[added[found]], self.period[added[found]] = (
            self.item[partner],
            self.period[partner],
        )
