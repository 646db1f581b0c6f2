"""Whether more of an item could arrive by a period, with all of a plan's orders as they are.

Further orders are tried for the item and for what it takes, in regular time. Where they do not fit,
the obstacle is the limit that stopped the latest of them.
"""

from collections import defaultdict
from functools import cached_property

import numpy as np

from lotwise.problem.carry_overs import carried_in
from lotwise.problem.data.arrays import Floats, round_down, round_up
from lotwise.problem.evaluator import tolerance
from lotwise.problem.linear.variables import positions
from lotwise.problem.plan import Plan
from lotwise.problem.rules.rule import span_text
from lotwise.problem.sequences import insertion_time

_ENOUGH = 0.5
"""Lateness is a choice if this share of it could be made in time."""
_DEEPEST = 100
"""Levels of the BOM that are followed, well within Python's limit on recursion."""


class FurtherOrders:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._problem, self._a = plan, plan.problem, plan.problem.arrays
        self._grid, self._noticeable = plan.grid, tolerance(self._a.unit)
        self.orders: list[tuple[int, int, float]] = []
        """Route, period and quantity of those that the latest trial has added."""
        self._changes: list[tuple[Floats, tuple[int, int | slice], Floats]] = []

    @cached_property
    def _free_time(self) -> Floats:
        return self._a.capacity - self._plan.evaluation.load

    @cached_property
    def _spare(self) -> Floats:
        """Stock above the floor."""
        return self._plan.evaluation.stock - self._a.floor

    def obstacle(self, item: int, period: int, quantity: float) -> str:
        """Empty if there is none."""
        self.orders = []
        cause = self._bring(item, period, quantity, _ENOUGH, depth=0)
        self._change(self._spare, (item, slice(period, None)), -quantity)
        cause = cause or self._broken_rule()
        self._undo(0)
        return self._with_safety_stock(item, period, cause, self._noticeable[item])

    def _with_safety_stock(self, item: int, period: int, cause: str, least: float) -> str:
        held = min(self._a.floor[item, period:].max(), self._plan.evaluation.stock[item, period])
        if cause and held >= least:
            return (
                f"the safety stock of {self._problem.items[item]}, which is kept back, and {cause}"
            )
        return cause

    def _bring(self, i: int, due: int, quantity: float, share: float, depth: int) -> str:
        """Add orders, the latest first, until this share of the quantity arrives in time."""
        a, name = self._a, self._problem.items[i]
        if depth > _DEEPEST:
            return f"parts below {name}, which are too deep to be checked"
        lacking, causes = quantity, []
        enough = (1 - share) * lacking + self._noticeable[i]
        failed: dict[int, float] = defaultdict(lambda: np.inf)  # by route: a lot without parts
        if not a.offered[a.route_start[i] : a.route_start[i + 1]].any():
            return f"the supply of {name}, which cannot be ordered"
        for arrival in range(due, max(due - a.shelf_life[i], 0) - 1, -1):
            for k in range(a.route_start[i], a.route_start[i + 1]):
                if (t := arrival - a.lead_time[k]) < 0:
                    continue
                lot, cause = self._room(k, t, lacking / a.yields[k])
                if lot > 0 and (lot < failed[k] or not a.uniform[i]):
                    if missing := self._add(k, t, lot, depth):
                        failed[k], cause, lot = lot, missing, 0.0
                    lacking -= lot * a.yields[k]
                causes += [cause] * bool(cause)
                if lacking <= enough:
                    return ""
        return causes[0] if causes else f"the lead time of {name}"

    def _room(self, k: int, t: int, wanted: float) -> tuple[float, str]:
        """What can be added to an order, and what limits that if it is less than is wanted."""
        problem, a, have = self._problem, self._a, self._grid[k, t]
        i, when = a.route_item[k], f"in period {problem.calendar.text(t + 1)}"
        name = problem.items[i]
        if not np.isnan(a.firm[k, t]):
            frozen = problem.frozen is not None and problem.frozen[k, t]
            return 0.0, f"the {'frozen' if frozen else 'firm'} order of {name} {when}"
        if not a.offered[k, t]:
            return 0.0, f"a route of {name}, which is closed {when}"
        if not a.valid[k, t]:
            return 0.0, f"the BOM of {name}, which has no valid line {when}"
        lot = max(
            float(round_up(have + wanted, a.multiple[k, t])),
            a.lot_low[k, t],
            a.start_lot[k, t] * (have == 0),
        )
        limits = [(a.lot_high[k, t], f"the max_lot of {name} {when}")]
        for o in range(a.operation_start[k], a.operation_start[k + 1]):
            r, unit = a.operation_resource[o], a.unit_time[o, t]
            time = self._free_time[r, t] - self._setup_time(o, t)
            fits = time / unit if unit else np.inf if time >= 0 or have else 0.0
            if len(a.batch_time) and (setup := a.batch_time[o, t]) and time >= 0:
                size = a.batch_size[k]
                rest = max(np.ceil(have / size - 1e-9), 1) * size - have  # of the last batch
                batches, left = divmod(time - unit * rest, setup + unit * size)
                part = max(left - setup, 0.0) / unit if unit else 0.0
                fits = min(fits, rest + max(batches, 0) * size + part)
            regular = " in regular time" * bool(a.max_overtime[r, t] > 0)
            limits.append(
                (
                    have + fits,
                    f"{problem.resources[r]}, which has no room{regular} for {name} {when}",
                )
            )
        most, cause = min(limits)
        if lot <= most + 1e-9 * lot:
            return lot - have, ""
        lot = float(round_down(most, a.multiple[k, t]))
        is_lot = lot >= a.lot_low[k, t] and lot - have > self._noticeable[i]
        return lot - have if is_lot else 0.0, cause

    def _setup_time(self, o: int, t: int) -> float:
        """For a further order on this operation."""
        a, k, r = self._a, self._a.operation_route[o], self._a.operation_resource[o]
        if self._grid[k, t] > 0:
            return 0.0
        time = a.setup_time[o, t] * (not self._carried_in[o, t])
        following = self._plan.carried[r, t + 1] if t + 1 < self._problem.horizon else -1
        if a.sequenced[r]:
            turns, carried = self._plan.turns, self._plan.carried
            time = time * (turns[o, t] == 0) + insertion_time(a, turns, carried, o, t)
        elif following >= 0 and following != o and self._carried_in[following, t]:
            time += a.setup_time[following, t]  # it disturbs a setup that was to be kept
        for f in a.member_family[a.member_start[k] : a.member_start[k + 1]]:
            if a.family_resource[f] == r:
                is_set_up = self._grid[a.member_route[a.member_family == f], t].any()
                time += a.family_time[f, t] * (not is_set_up)
        return float(time)

    @cached_property
    def _carried_in(self) -> np.ndarray:
        return carried_in(self._a, self._plan.carried)

    def _add(self, k: int, t: int, lot: float, depth: int) -> str:
        """With orders for the components that it lacks. If those cannot be had, nothing is
        added."""
        a, is_new, before = self._a, self._grid[k, t] == 0, (len(self._changes), len(self.orders))
        for o in range(a.operation_start[k], a.operation_start[k + 1]):
            time = a.unit_time[o, t] * lot + self._setup_time(o, t)
            self._change(self._free_time, (a.operation_resource[o], t), -time)
        self._change(self._grid, (k, t), lot)
        self.orders.append((k, t, lot))
        for f in range(a.flow_start[k], a.flow_start[k + 1]):
            if not a.flow_first[f] <= t < a.flow_stop[f]:
                continue
            part, moved = a.flow_item[f], a.flow_per_unit[f] * lot + a.flow_per_order[f] * is_new
            lacking = -moved - max(self._spare[part, t:].min(), 0.0)
            self._change(self._spare, (part, slice(t + a.flow_delay[f], None)), moved)
            if lacking > self._noticeable[part] and (
                cause := self._bring(part, t, lacking, 1.0, depth + 1)
            ):
                self._undo(before[0])
                del self.orders[before[1] :]
                return self._with_safety_stock(part, t, cause, lacking)
        return ""

    def _broken_rule(self) -> str:
        """The first row of a side rule that the further orders break."""
        problem = self._problem
        rules = {name: rule for name, rule in problem.side_rules.items() if name != "firm_orders"}
        if not rules:
            return ""
        values, at = self._plan.evaluation.variables.vector, positions(self._a)
        values[at.make] = self._grid
        values[at.setup] += (self._grid > 0) & (self._plan.grid == 0)
        values[at.stock] = np.maximum(self._spare, 0.0) + self._a.floor
        for name, (rows, subjects, periods) in rules.items():
            for n in np.flatnonzero(rows.misses(values, 1e-4 * rows.largest()))[:1]:
                return f"the {name} {subjects[n][0]} {span_text(problem.calendar, periods[n])}"
        return ""

    def _change(self, grid: Floats, at: tuple[int, int | slice], amount: float) -> None:
        self._changes.append((grid, at, grid[at].copy()))
        grid[at] += amount

    def _undo(self, kept: int) -> None:
        while len(self._changes) > kept:
            grid, at, before = self._changes.pop()
            grid[at] = before
