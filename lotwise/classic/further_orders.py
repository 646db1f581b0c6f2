"""Find the constraints that keep more of an item from shipping on time, given the rest of a plan.

A trial adds orders for the item and its components, in regular time. If they do not fit, the
constraint (`Obstacle`) that blocked the latest one is relaxed ("lifted") and the trial is repeated.
Once they fit, each constraint is restored in turn, and is reported only if they then fail again.
"""

from collections.abc import Iterator, Sequence
from enum import Enum

import numpy as np

from lotwise.classic import obstacles as kinds
from lotwise.classic.draft import Draft, Setup
from lotwise.classic.obstacles import Obstacle
from lotwise.problem.data.arrays import Floats, round_down, round_up
from lotwise.problem.evaluator import tolerance
from lotwise.problem.linear.variables import split
from lotwise.problem.plan import Plan
from lotwise.problem.rules.rule import span_text
from lotwise.problem.rules.whole_steps import MIN_PERIODS, SHIFT_STARTS

_DEEPEST = 100
"""Levels of the BOM that are followed, well within Python's limit on recursion."""
_MOST_TRANSFERS = 2
"""Limit on consecutive transfers of one item. A dense network has too many paths to try."""


class _Timing(Enum):
    """The ways in which a trial can order. The last two avoid the remainder of a new lot, which
    matters where a side rule limits stock."""

    AT_ONCE = "all that an item lacks arrives when the first of it is needed"
    AS_NEEDED = "each part of it arrives when it is needed"
    GROW_EARLIER_ORDER = "an order that arrives in time is made larger"
    ADVANCE_NEXT_ORDER = "the whole of the next order arrives earlier"


class FurtherOrders:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._problem, self._a = plan, plan.problem, plan.problem.arrays
        a, self._steps = self._a, plan.problem.steps
        self.draft = Draft(plan)
        """The plan with the orders of the latest trial added."""
        self._receipts = self.draft.receipts.copy()
        # Firm orders are limits on each order instead, and any shift can run.
        ignored = "firm_orders", SHIFT_STARTS.name, MIN_PERIODS.name
        self._rules = {n: rows for n, rows in plan.problem.side_rules.items() if n not in ignored}
        self._noticeable = tolerance(a.unit)
        self._labels = list(map(plan.problem.calendar.text, plan.problem.periods))
        self._lifted: set[tuple[str, ...]] = set()
        self._timing, self._is_declined = _Timing.AT_ONCE, False
        self._floors: dict[int, Obstacle] = {}
        """By item: the stock floors of the items that ran short in the latest trial."""
        self._sources: list[list[int]] = [[] for _ in a.order]
        """By item, the flows that bring it: first its own routes', and then by-products."""
        for f in dict.fromkeys([*a.flow_start[:-1], *np.flatnonzero(a.flow_per_unit > 0)]):
            if not a.sales.declines[a.flow_route[f]]:
                self._sources[a.flow_item[f]].append(int(f))
        perishes = self._steps.arrays.expiry.perishable[a.flow_item]
        varies = perishes | (a.flow_stop - a.flow_first < len(a.length))
        self._parts_vary = np.bincount(a.flow_route, varies & (a.flow_per_unit <= 0)) > 0
        """By route: whether components missing in one period may be available in an earlier one."""

    def obstacles(
        self, i: int, step: int, quantity: float, is_declined: bool = False
    ) -> list[Obstacle]:
        """A minimal set of obstacles whose removal lets `quantity` more ship in `step`."""
        self._is_declined = is_declined
        if (obstacle := self._trial(i, step, quantity, [])) is None:
            return []
        found = list(self._floors.values())
        if not found or self._trial(i, step, quantity, found):
            found = []
            while obstacle is not None and obstacle.key not in (one.key for one in found):
                found.append(obstacle)
                obstacle = self._trial(i, step, quantity, found)
            if obstacle is not None:
                return [obstacle]
        expedited = self.draft.receipts - self._receipts
        for one in found[:-1] if obstacle is None else found:
            others = [other for other in found if other is not one]
            if self._trial(i, step, quantity, others) is None:
                found, expedited = others, self.draft.receipts - self._receipts
        return sorted((self._sized(one, expedited) for one in found), key=lambda one: one.rank)

    def _sized(self, obstacle: Obstacle, expedited: Floats) -> Obstacle:
        if obstacle.cause != kinds.RECEIPT:
            return obstacle
        earlier = expedited[self._problem.items.index(obstacle.subject)].clip(0)
        return obstacle._replace(step=int((earlier > 0).argmax()), quantity=earlier.sum())

    def _trial(
        self, i: int, step: int, quantity: float, lifted: Sequence[Obstacle]
    ) -> Obstacle | None:
        self._floors, self._lifted = {}, {one.key for one in lifted}
        found: dict[_Timing, Obstacle] = {}
        for timing in list(_Timing)[: None if self._rules else 2]:
            self._timing = timing
            self.draft.undo()
            self.draft.ship_earlier(i, step, quantity, self._is_declined)
            if (obstacle := self._cover(i, ()) or self._broken_rule()) is None:
                return None
            found[timing] = obstacle
        return found[_Timing.AS_NEEDED]

    def _spare(self, i: int) -> Floats:
        least = self.draft.least_stock[i]
        if (kinds.STOCK_FLOOR, self._problem.items[i], "") in self._lifted:
            least = np.minimum(least, 0.0)
        return self.draft.stock(i) - least

    def _cover(self, i: int, parents: tuple[int, ...]) -> Obstacle | None:
        """Cover all shortages of item `i`. `parents` are the items whose orders wait for it."""
        name, spare = self._problem.items[i], self._spare(i)
        while len(short := np.flatnonzero(spare < -self._noticeable[i])):
            if self._steps.arrays.floor[i, short[0] :].any():
                text = f"the stock_floor of {name}, which is kept back"
                self._floors[i] = Obstacle(kinds.STOCK_FLOOR, name, text)
            if len(parents) > _DEEPEST:
                text = f"parts below {name}, which are too deep to be checked"
                return Obstacle(kinds.RULE, name, text, "the depth of the BOM")
            due = int(short[0])
            lacking = -spare.min() if self._timing is _Timing.AT_ONCE else -spare[due]
            if self._timing is _Timing.ADVANCE_NEXT_ORDER and not parents:
                lacking = max(lacking, next(filter(None, self.draft.arrivals[i, due + 1 :]), 0.0))
            if obstacle := self._bring(i, due, lacking, parents):
                return obstacle
            spare = self._spare(i)
        return None

    def _bring(self, i: int, due: int, lacking: float, parents: tuple[int, ...]) -> Obstacle | None:
        """Add orders, the latest first, until this quantity arrives in time."""
        a, name, found = self._a, self._problem.items[i], None
        wanted = self._spare(i)[due] + lacking
        if (kinds.LEAD_TIME, name, "") in self._lifted:  # orders under way can then come at once
            stop = 1 + self._steps.due(np.arange(*a.route_start[i : i + 2]), due).min()
            planned = np.minimum(self.draft.arrivals[i], self._plan.book.arrivals[i])
            totals = np.append(0.0, planned[due + 1 : stop].cumsum())
            whole_orders = totals[totals >= lacking - self._noticeable[i]].min(initial=totals[-1])
            self.draft.expedite(self.draft.arrivals, i, due, stop, whole_orders)
            if (lacking := wanted - self._spare(i)[due]) <= self._noticeable[i]:
                return None
        flows = [f for f in self._sources[i] if a.route_item[a.flow_route[f]] not in parents]
        if (a.network.pool[list(parents)] == a.network.pool[i]).sum() >= _MOST_TRANSFERS:
            flows = [f for f in flows if a.network.source[a.flow_route[f]] < 0]
        flows = [f for f in flows if a.network.source[a.flow_route[f]] not in parents]
        closed = _closed(name, f"the supply of {name}, which cannot be ordered")
        can_be_ordered = a.offered[a.flow_route[flows]].any() or closed.key in self._lifted
        failed: dict[int, float] = {}  # by route: a lot for which there were no parts
        for k, each, t, start in self._releases(i, flows, due) if can_be_ordered else ():
            if obstacle := self._advance(k, t, start, (*parents, i)):
                found = found or obstacle
                continue
            if (lacking := wanted - self._spare(i)[due]) <= self._noticeable[i]:
                return None
            lot, obstacle = self._room(k, t, lacking / each)
            if lot > 0 and (lot < failed.get(k, np.inf) or self._parts_vary[k]):
                if missing := self._add(k, t, lot, due, (*parents, i)):
                    failed[k], obstacle = lot, missing
                elif (lacking := wanted - self._spare(i)[due]) <= self._noticeable[i]:
                    return None
            found = found or obstacle
        coming = self.draft.receipts[i, due + 1 :]
        text = f"the lead time of {name}" if can_be_ordered else closed.text
        awaited = Obstacle(kinds.RECEIPT, name, text)
        if lacking <= coming.sum() + self._noticeable[i]:
            if awaited.key in self._lifted:
                self.draft.expedite(self.draft.receipts, i, due, None, lacking)
                return None
            # To hurry an open order is easier than to get parts for another inside their lead time.
            return awaited if found is None or found.cause == kinds.LEAD_TIME else found
        return found or (awaited._replace(cause=kinds.LEAD_TIME) if can_be_ordered else closed)

    def _releases(self, i: int, flows: list[int], due: int) -> list[tuple[int, float, int, int]]:
        """Candidate orders that would arrive in time and unexpired, the latest first. Each is a
        tuple of route, output per unit, period, and last possible release step in that period."""
        a, steps, axis, found = self._a, self._steps, self._steps.axis, []
        for k, each in zip(a.flow_route[flows].tolist(), a.flow_per_unit[flows].tolist()):
            starts = np.flatnonzero(axis.worked)
            arrivals = starts if self._is_rushed(k) else steps.due(k, starts)
            usable = (arrivals <= due) & (arrivals >= due - steps.arrays.expiry.shelf_life[i])
            periods = axis.period_of(starts[usable]).tolist()
            latest = dict(zip(periods, zip(arrivals[usable].tolist(), starts[usable].tolist())))
            grows = self._timing is _Timing.GROW_EARLIER_ORDER
            for t, (arrival, start) in latest.items():
                rank = grows and not self.draft.grid[k, t], -arrival
                found.append((rank, (k, each, t, start)))
        return [order for _, order in sorted(found, key=lambda one: one[0])]

    def _is_rushed(self, k: int) -> bool:
        return (kinds.LEAD_TIME, self._problem.routes[k][0], "") in self._lifted

    def _room(self, k: int, t: int, wanted: float) -> tuple[float, Obstacle | None]:
        """The quantity that can be added to an order, and the obstacle if it is under `wanted`."""
        a, have = self._a, self.draft.grid[k, t]
        least = max(a.lot_low[k, t], a.start_lot[k, t] * (have == 0))
        lot = max(float(round_up(have + wanted, a.multiple[k, t])), least)
        limits = (limit for limit in self._limits(k, t) if limit[1].key not in self._lifted)
        most, obstacle = min(limits, key=lambda limit: limit[0], default=(np.inf, None))
        if lot <= most + 1e-9 * lot:
            return lot - have, None
        lot = float(round_down(most, a.multiple[k, t])) if most > 0 else 0.0
        is_lot = lot >= least and lot - have > self._noticeable[a.route_item[k]]
        return lot - have if is_lot else 0.0, obstacle

    def _limits(self, k: int, t: int) -> Iterator[tuple[float, Obstacle]]:
        """The upper bounds on the order's quantity, each with the obstacle that imposes it."""
        problem, a, have = self._problem, self._a, self.draft.grid[k, t]
        name, when = problem.routes[k][0], f"in period {self._labels[t]}"
        if not np.isnan(a.firm[k, t]):
            yield -np.inf, self._firm(k, t)
        if not a.offered[k, t]:
            yield -np.inf, _closed(name, f"a route of {name}, which is closed {when}")
        if not a.valid[k, t]:
            text = f"the BOM of {name}, which has no valid line {when}"
            remedy = f"extend the validity of the BOM of {name}"
            yield -np.inf, Obstacle(kinds.RULE, name, text, remedy)
        if np.isfinite(a.max_lot[k, t]):
            text = f"the max_lot of {name}"
            yield a.max_lot[k, t], Obstacle(kinds.RULE, name, f"{text} {when}", f"raise {text}")
        for o in range(a.operation_start[k], a.operation_start[k + 1]):
            r, unit = a.operation_resource[o], a.unit_time[o, t]
            at, resource = self.draft.load_index(o, t, self._is_rushed(k)), problem.resources[r]
            time = self.draft.free_time[at] - self._setup(o, t).time
            if time == -np.inf:
                yield -np.inf, self._changeover(o)
                continue
            fits = time / unit if unit else np.inf if time >= 0 or have else 0.0
            if len(a.batches.time) and (setup := a.batches.time[o, t]) and time >= 0:
                size = a.batches.size[k]
                rest = max(np.ceil(have / size - 1e-9), 1) * size - have  # of the last batch
                batches, left = divmod(time - unit * rest, setup + unit * size)
                part = max(left - setup, 0.0) / unit if unit else 0.0
                fits = min(fits, rest + max(batches, 0) * size + part)
            regular = " in regular time" * bool(a.max_overtime[at] > 0)
            period = self._labels[at[1]]
            text = f"{resource}, which has no room{regular} for {name} in period {period}"
            is_down = a.capacity[at] + a.committed[at] + a.max_overtime[at] <= 0
            yield have + fits, Obstacle(kinds.CAPACITY, resource, text, is_down=is_down)

    def _is_frozen(self, k: int, t: int) -> bool:
        return self._problem.frozen is not None and bool(self._problem.frozen[k, t])

    def _firm(self, k: int, t: int) -> Obstacle:
        name, frozen = self._problem.routes[k][0], self._is_frozen(k, t)
        text = f"the {'frozen' if frozen else 'firm'} order of {name} in period {self._labels[t]}"
        return Obstacle(kinds.FREEZE if frozen else kinds.FIRM_ORDER, name, text)

    def _changeover(self, o: int) -> Obstacle:
        name = self._problem.routes[self._a.operation_route[o]][0]
        resource = self._problem.resources[self._a.operation_resource[o]]
        which = f"changeovers to or from {name} on {resource}"
        return Obstacle(kinds.CHANGEOVER, resource, f"the forbidden {which}", f"allow the {which}")

    def _setup(self, o: int, t: int) -> Setup:
        setup = self.draft.setup(o, t, allows_all=False)
        is_lifted = setup.time == np.inf and self._changeover(o).key in self._lifted
        return self.draft.setup(o, t, allows_all=True) if is_lifted else setup

    def _add(
        self, k: int, t: int, lot: float, due: int, parents: tuple[int, ...]
    ) -> Obstacle | None:
        """Add a lot and orders for its missing components. If these fail, nothing is added."""
        a, draft, before = self._a, self.draft, len(self.draft.changes)
        setups = [self._setup(o, t) for o in range(a.operation_start[k], a.operation_start[k + 1])]
        draft.resize(k, t, lot, self._is_rushed(k), setups)
        self._take_from_later_orders(k, due, lot)
        return self._cover_parts(k, t, parents, before)

    def _advance(self, k: int, t: int, start: int, parents: tuple[int, ...]) -> Obstacle | None:
        """A route has one order in a period. If it is released after `start`, move it there."""
        draft, before = self.draft, len(self.draft.changes)
        is_ordered = draft.grid[k, t] > 0
        if is_ordered and draft.release[k, t] <= start:
            return None
        if is_ordered and self._is_frozen(k, t) and self._firm(k, t).key not in self._lifted:
            return self._firm(k, t)
        draft.reschedule(k, t, start)
        return self._cover_parts(k, t, parents, before) if is_ordered else None

    def _cover_parts(
        self, k: int, t: int, parents: tuple[int, ...], before: int
    ) -> Obstacle | None:
        """Supply an order's components. On failure, undo all but the first `before` changes."""
        a, draft = self._a, self.draft
        flows = slice(a.flow_start[k] + 1, a.flow_start[k + 1])
        substitutes = range(a.substitutes.start[k], a.substitutes.start[k + 1])
        for part in (*a.flow_item[flows], *a.substitutes.item[substitutes]):
            obstacle = None if part in parents else self._cover(part, parents)
            choices = (s for s in substitutes if a.substitutes.replaced[s] == part)
            if obstacle and not any(self._substitutes(s, t, parents) for s in choices):
                draft.undo(before)
                return obstacle
        return None

    def _substitutes(self, s: int, t: int, parents: tuple[int, ...]) -> bool:
        """Try to cover a component's shortage with substitute `s`. Returns True on success."""
        a, before = self._a, len(self.draft.changes)
        lacking, spares = -self._spare(a.substitutes.replaced[s]).min(), a.substitutes.spares[s, t]
        free = self.draft.grid[a.substitutes.route[s], t] - self.draft.substituted[s, t]
        if lacking <= free * spares * (1 + 1e-9):
            self.draft.substitute(s, t, lacking / spares)
            if self._cover(a.substitutes.item[s], parents) is None:
                return True
        self.draft.undo(before)
        return False

    def _take_from_later_orders(self, k: int, due: int, most: float) -> None:
        """Deduct what is made early from later orders on any route, freeing their components."""
        a, grid, i = self._a, self.draft.grid, self._a.route_item[k]
        most *= a.yields[k]
        own, periods = grid[a.route_start[i] : a.route_start[i + 1]].nonzero()
        own += a.route_start[i]
        arrivals = self._steps.due(own, self.draft.release[own, periods])
        is_later = (due < arrivals) & (arrivals < self._steps.axis.count)
        for m, t, arrival in zip(own[is_later], periods[is_later], arrivals[is_later]):
            outputs = (a.flow_per_unit[a.flow_start[m] : a.flow_start[m + 1]] > 0).sum()
            if outputs > 1 or not np.isnan(a.firm[m, t]) or grid[m, t] > self.draft.planned[m, t]:
                continue
            have = grid[m, t]
            spare = min(most, self._spare(i)[arrival:].min(), self.draft.arrivals[i, arrival])
            left = max(have - spare / a.yields[m], a.least_order[m, t])
            if left > 1e-9 * have:
                least = max(a.lot_low[m, t], a.start_lot[m, t])
                left = max(float(round_up(left, a.multiple[m, t])), least)
            else:
                left = 0.0
            if left < have:
                no_setups = [Setup(0.0)] * (a.operation_start[m + 1] - a.operation_start[m])
                self.draft.resize(m, t, left - have, False, no_setups)
                if (most := most - (have - left) * a.yields[m]) <= self._noticeable[i]:
                    return

    def _broken_rule(self) -> Obstacle | None:
        """The first row of a side rule that the further orders break, or break by more."""
        if not self._rules:
            return None
        values, planned = self.draft.variables(), self._plan.evaluation.variables.vector
        split(self._a, values).steps[:] = np.minimum(self._a.steps.most, 1e9)
        for name, (rows, subjects, periods) in self._rules.items():
            noise = 1e-4 * rows.largest()
            worse = rows.misses(values, noise) > rows.misses(planned, noise) + noise
            for n in np.flatnonzero(worse).tolist():
                subject, span = subjects[n][0], span_text(self._problem.calendar, periods[n])
                obstacle = Obstacle(kinds.STORAGE, subject, f"the {name} {subject} {span}")
                if name != "storage":
                    remedy = f"ease the {name} on {subject}"
                    obstacle = obstacle._replace(cause=kinds.RULE, own_remedy=remedy)
                if obstacle.key not in self._lifted:
                    return obstacle
        return None


def _closed(item: str, text: str) -> Obstacle:
    return Obstacle(kinds.RULE, item, text, f"open a route for {item}")
