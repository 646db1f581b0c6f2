"""Whether more of an item could arrive by a period, with the plan's other work as it is.

Further orders are tried for the item and for what it takes, in regular time. Where they do not fit,
the obstacle is the limit that stopped the latest of them. It is checked by trying again without it.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property, partial

import numpy as np

from lotwise.classic.obstacles import (
    CAPACITY,
    FIRM_ORDER,
    FREEZE,
    LEAD_TIME,
    RECEIPT,
    RULE,
    SAFETY_STOCK,
    STORAGE,
    Obstacle,
)
from lotwise.problem.carry_overs import carried_in
from lotwise.problem.data.arrays import Floats, round_down, round_up
from lotwise.problem.evaluator import tolerance
from lotwise.problem.linear.variables import positions
from lotwise.problem.plan import Plan
from lotwise.problem.rules.rule import span_text
from lotwise.problem.sequences import insertion_time

ENOUGH = 0.5
"""Lateness is a choice if this share of it could be made in time."""
_MOST_OBSTACLES = 12
_DEEPEST = 100
"""Levels of the BOM that are followed, well within Python's limit on recursion."""


class FurtherOrders:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._problem, self._a = plan, plan.problem, plan.problem.arrays
        self._grid, self._noticeable = plan.grid, tolerance(self._a.unit)
        self.orders: list[tuple[int, int, float]] = []
        """Route, period and quantity of what the latest trial has added or, under 0, taken away."""
        self._changes: list[tuple[Floats, tuple[int, int | slice], Floats]] = []
        self._lifted: Collection[tuple[str, str]] = ()
        self._kept_back: list[int] = []
        """The items that the latest trial has lacked, though they hold safety stock."""

    @cached_property
    def _free_time(self) -> Floats:
        return self._a.capacity - self._plan.evaluation.load

    @cached_property
    def _spare(self) -> Floats:
        """Stock above the floor."""
        return self._plan.evaluation.stock - self._a.floor

    def obstacle(self, item: int, period: int, quantity: float, until: int | None = None) -> str:
        """In words, and empty if there is none. The plan ships the quantity in period `until`, or
        never."""
        found = self.trial(item, period, quantity, until)
        kept = (f"{self._safety_stock(i).text}, and " for i in self._kept_back[::-1])
        return "" if found is None else "".join(kept) + found.text

    def obstacles(
        self, item: int, period: int, quantity: float, until: int | None, share: float
    ) -> list[Obstacle]:
        """With these lifted, this share of the quantity could be on time. None can be spared."""
        attempt, found = partial(self.trial, item, period, quantity, until, share), list[Obstacle]()
        if (obstacle := attempt()) is None:
            return []
        for safety_stock in map(self._safety_stock, self._kept_back[::-1]):
            if attempt([safety_stock]) is None:
                return [safety_stock]
        while obstacle is not None and obstacle.key not in (one.key for one in found):
            found.append(obstacle)
            if len(found) > _MOST_OBSTACLES:
                break
            obstacle = attempt(found)
        for one in found[:-1] if obstacle is None else ():
            if attempt(others := [other for other in found if other is not one]) is None:
                found = others
        return sorted(found, key=lambda one: one.rank)

    def trial(
        self,
        item: int,
        period: int,
        quantity: float,
        until: int | None = None,
        share: float = ENOUGH,
        lifted: Iterable[Obstacle] = (),
    ) -> Obstacle | None:
        self.orders, self._kept_back, self._lifted = [], [], {one.key for one in lifted}
        self._change(self._spare, (item, slice(period, until)), -quantity)
        found = self._bring(item, period, quantity, share, depth=0) or self._broken_rule()
        if found and self._held(item, period) >= self._noticeable[item]:
            self._kept_back.append(item)
        self._undo(0)
        return found

    def _held(self, i: int, t: int) -> float:
        return min(self._a.floor[i, t:].max(), self._plan.evaluation.stock[i, t])

    def _safety_stock(self, i: int) -> Obstacle:
        name = self._problem.items[i]
        return Obstacle(SAFETY_STOCK, name, f"the safety stock of {name}, which is kept back")

    def _lead_time(self, k: int) -> int:
        is_lifted = (LEAD_TIME, self._problem.routes[k][0]) in self._lifted
        return 0 if is_lifted else int(self._a.lead_time[k])

    def _bring(
        self, i: int, due: int, quantity: float, share: float, depth: int
    ) -> Obstacle | None:
        """Add orders, the latest first, until this share of the quantity arrives in time."""
        a, name = self._a, self._problem.items[i]
        if depth > _DEEPEST:
            return Obstacle(RULE, name, f"parts below {name}, which are too deep to be checked")
        enough, coming = (
            (1 - share) * quantity + self._noticeable[i],
            a.receipts[i, due + 1 :].sum(),
        )
        freed = coming * ((RECEIPT, name) in self._lifted)
        freed += self._held(i, due) * ((SAFETY_STOCK, name) in self._lifted)
        if freed and quantity - freed <= enough:
            return None
        lacking, found, kept_back = quantity - freed, None, []
        failed: dict[int, float] = defaultdict(lambda: np.inf)  # by route: a lot without parts
        routes = range(a.route_start[i], a.route_start[i + 1])
        can_be_ordered = a.offered[routes].any() or (RULE, name) in self._lifted
        for arrival in range(due, max(due - a.shelf_life[i], 0) - 1, -1) if can_be_ordered else ():
            for k in routes:
                if (t := arrival - self._lead_time(k)) < 0:
                    continue
                self._kept_back = []
                lot, obstacle = self._room(k, t, lacking / a.yields[k])
                if lot > 0 and (lot < failed[k] or not a.uniform[i]):
                    if missing := self._add(k, t, lot, due, depth):
                        failed[k], obstacle, lot = lot, missing, 0.0
                    lacking -= lot * a.yields[k]
                if lacking <= enough:
                    return None
                if found is None:
                    found, kept_back = obstacle, self._kept_back
        self._kept_back = kept_back
        if found is not None:
            return found
        text = f"the lead time of {name}"
        if not can_be_ordered:
            text = f"the supply of {name}, which cannot be ordered"
        if not freed and lacking - coming <= enough:
            return Obstacle(RECEIPT, name, text, due, lacking)
        return Obstacle(LEAD_TIME if can_be_ordered else RULE, name, text)

    def _room(self, k: int, t: int, wanted: float) -> tuple[float, Obstacle | None]:
        """What can be added to an order, and what limits that if it is less than is wanted."""
        a, have = self._a, self._grid[k, t]
        lot = max(
            float(round_up(have + wanted, a.multiple[k, t])),
            a.lot_low[k, t],
            a.start_lot[k, t] * (have == 0),
        )
        limits = (limit for limit in self._limits(k, t) if limit[1].key not in self._lifted)
        most, obstacle = min(limits, key=lambda limit: limit[0], default=(np.inf, None))
        if lot <= most + 1e-9 * lot:
            return lot - have, None
        lot = float(round_down(most, a.multiple[k, t])) if most > 0 else 0.0
        is_lot = lot >= a.lot_low[k, t] and lot - have > self._noticeable[a.route_item[k]]
        return lot - have if is_lot else 0.0, obstacle

    def _limits(self, k: int, t: int) -> Iterator[tuple[float, Obstacle]]:
        """Each with the most that it lets an order be."""
        problem, a, have = self._problem, self._a, self._grid[k, t]
        name, when = problem.routes[k][0], f"in period {self._labels[t]}"
        if not np.isnan(a.firm[k, t]):
            frozen = problem.frozen is not None and problem.frozen[k, t]
            text = f"the {'frozen' if frozen else 'firm'} order of {name} {when}"
            yield -np.inf, Obstacle(FREEZE if frozen else FIRM_ORDER, name, text)
        if not a.offered[k, t]:
            yield -np.inf, Obstacle(RULE, name, f"a route of {name}, which is closed {when}")
        if not a.valid[k, t]:
            text = f"the BOM of {name}, which has no valid line {when}"
            yield -np.inf, Obstacle(RULE, name, text)
        if np.isfinite(a.max_lot[k, t]):
            yield a.max_lot[k, t], Obstacle(RULE, name, f"the max_lot of {name} {when}")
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
            text = f"{problem.resources[r]}, which has no room{regular} for {name} {when}"
            is_down = a.capacity[r, t] + a.max_overtime[r, t] <= 0
            yield have + fits, Obstacle(CAPACITY, problem.resources[r], text, is_down=is_down)

    @cached_property
    def _labels(self) -> list[str]:
        return list(map(self._problem.calendar.text, self._problem.periods))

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

    def _add(self, k: int, t: int, lot: float, due: int, depth: int) -> Obstacle | None:
        """With orders for the components that it lacks. If those cannot be had, nothing is
        added."""
        a, before = self._a, (len(self._changes), len(self.orders))
        flows = range(a.flow_start[k], a.flow_start[k + 1])
        inputs = [a.flow_item[f] for f in flows if a.flow_per_unit[f] + a.flow_per_order[f] < 0]
        lowest = {part: min(self._spare[part, t:].min(), 0.0) for part in inputs}
        self._resize(k, t, lot)
        self._take_from_later_orders(k, due, lot)
        for part, allowed in lowest.items():
            lacking = allowed - self._spare[part, t:].min()
            if lacking > self._noticeable[part] and (
                found := self._bring(part, t, lacking, 1.0, depth + 1)
            ):
                self._undo(before[0])
                del self.orders[before[1] :]
                self._kept_back += [part] * bool(self._held(part, t) >= lacking)
                return found
        return None

    def _resize(self, k: int, t: int, more: float) -> None:
        a, is_new = self._a, self._grid[k, t] == 0
        for o in range(a.operation_start[k], a.operation_start[k + 1]):
            time = a.unit_time[o, t] * more + self._setup_time(o, t)
            self._change(self._free_time, (a.operation_resource[o], t), -time)
        self._change(self._grid, (k, t), more)
        self.orders.append((k, t, more))
        for f in range(a.flow_start[k], a.flow_start[k + 1]):
            if a.flow_first[f] <= t < a.flow_stop[f]:
                moved = a.flow_per_unit[f] * more + a.flow_per_order[f] * is_new
                start = t + min(a.flow_delay[f], self._lead_time(k))
                self._change(self._spare, (a.flow_item[f], slice(start, None)), moved)

    def _take_from_later_orders(self, k: int, due: int, most: float) -> None:
        """What is made earlier need not be made again, which frees its components."""
        a, i = self._a, self._a.route_item[k]
        outputs = (a.flow_per_unit[a.flow_start[k] : a.flow_start[k + 1]] > 0).sum()
        first = max(due + 1 - self._lead_time(k), 0)
        for t in first + np.flatnonzero(self._grid[k, first:]) if outputs == 1 else ():
            if not np.isnan(a.firm[k, t]) or t + a.lead_time[k] >= len(a.length):
                continue
            have, spare = self._grid[k, t], self._spare[i, t + a.lead_time[k] :].min()
            left = max(have - min(most, spare / a.yields[k]), a.least_order[k, t])
            if left > 1e-9 * have:
                least = max(a.lot_low[k, t], a.start_lot[k, t])
                left = max(float(round_up(left, a.multiple[k, t])), least)
            if left >= have:
                return
            self._resize(k, int(t), max(left, 0.0) - have)
            most -= have - left

    def _broken_rule(self) -> Obstacle | None:
        """The first row of a side rule that the further orders break."""
        problem = self._problem
        rules = {name: rule for name, rule in problem.side_rules.items() if name != "firm_orders"}
        if not rules:
            return None
        values, at = self._plan.evaluation.variables.vector, positions(self._a)
        values[at.make] = self._grid
        values[at.setup] += (self._grid > 0) & (self._plan.grid == 0)
        values[at.stock] = np.maximum(self._spare, 0.0) + self._a.floor
        for name, (rows, subjects, periods) in rules.items():
            cause = STORAGE if name == STORAGE else RULE
            for n in np.flatnonzero(rows.misses(values, 1e-4 * rows.largest())).tolist():
                if (cause, subject := subjects[n][0]) not in self._lifted:
                    span = span_text(problem.calendar, periods[n])
                    return Obstacle(cause, subject, f"the {name} {subject} {span}")
        return None

    def _change(self, grid: Floats, at: tuple[int, int | slice], amount: float) -> None:
        self._changes.append((grid, at, grid[at].copy()))
        grid[at] += amount

    def _undo(self, kept: int) -> None:
        while len(self._changes) > kept:
            grid, at, before = self._changes.pop()
            grid[at] = before
