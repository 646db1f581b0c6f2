"""An editable copy of a plan, whose orders can be changed one at a time, with undo.

A step is a day or a period of the plant's `steps`.
"""

from collections.abc import Sequence
from itertools import pairwise
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from lotwise.problem.data.arrays import Floats
from lotwise.problem.evaluator import StockBook
from lotwise.problem.features.carry_overs import carried_in
from lotwise.problem.features.shelf_life import waste_so_far
from lotwise.problem.linear.variables import positions
from lotwise.problem.plan import Plan
from lotwise.problem.service.order_book import work_order_needs


class Setup(NamedTuple):
    """The setup time and the changeovers that an additional order requires on an operation."""

    time: float
    run_order: tuple[tuple[int, float], ...] = ()
    """The changeovers that it adds: to which operation, and where in the period's sequence."""


class Draft:
    """Updates only the stocks and resources that a change affects, which is far faster than the
    evaluator. Orders and resource time are indexed by period, and stock by step."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._a, self._steps = plan, plan.problem.arrays, plan.problem.steps
        a, s, book = self._a, self._steps.arrays, plan.book
        self.grid, self.free_time = plan.grid, a.capacity - plan.evaluation.load
        by_period = np.broadcast_to(np.arange(len(a.length)), self.grid.shape)
        self.release = np.array(plan.release_days if plan.is_by_day else by_period)
        """Route by period: the step in which the order is released, if there is one."""
        self.receipts = np.maximum(s.receipts + work_order_needs(plan.problem), 0.0)
        self.arrivals = book.arrivals.copy()
        self._shipped = s.demand - np.diff(book.backlog, axis=1, prepend=0.0) - book.lost
        self.taken = self._shipped + book.used + self.receipts - s.receipts
        """Item by step: all that leaves the stock, other than waste."""
        self._flows = {id(grid) for grid in (self.receipts, self.arrivals, self.taken)}
        self.substituted = plan.shares * self.grid[a.substitutes.route]
        """Substitute by period: the units of the order that use the substitute."""
        self._run_order = plan.run_order.astype(float)
        self.changes: list[tuple[Any, tuple[int, int | slice], Any]] = []
        self.planned, self._carried_in = plan.grid, carried_in(a, plan.carried)
        self.least_stock = np.minimum(s.floor, [self.stock(i) for i in range(len(a.order))])
        """Item by step: the stock floor, or the original plan's stock where that is lower."""

    def change(self, grid: Any, at: tuple[int, int | slice], amount: float | Floats) -> None:
        self.changes.append((grid, at, grid[at].copy()))
        grid[at] += amount

    def undo(self, kept: int = 0) -> None:
        while len(self.changes) > kept:
            grid, at, before = self.changes.pop()
            grid[at] = before

    def stock(self, i: int) -> Floats:
        """The item's stock in each step. It is negative where withdrawals exceed supply."""
        s, come = self._steps.arrays, (self.receipts[i] + self.arrivals[i]).cumsum()
        stock = s.opening[i] + come - self.taken[i].cumsum()
        if not s.expiry.perishable[i]:
            return stock
        undated = np.pad(come - s.expiry.dated_receipts[i].cumsum(), (s.expiry.shelf_life[i], 0))
        expired = s.expiry.expiring[i].cumsum() + undated[: len(come)]
        return stock - waste_so_far(stock, max(s.opening[i], 0.0) + come - expired)

    def ship_earlier(self, i: int, step: int, quantity: float, is_declined: bool = False) -> None:
        """Ship `quantity` more in `step`, and that much less in the later steps in which the plan
        clears its backlog. Lost or declined demand has no later shipment to reduce."""
        is_extra = is_declined or self._steps.arrays.may_be_lost[i]
        later = np.append(0.0, self._shipped[i, step + 1 :].cumsum())
        ahead = np.maximum(quantity - later * (not is_extra), 0.0)
        for grid in (self.taken,) if is_declined else (self.taken, self._shipped):
            self.change(grid, (i, slice(step, None)), np.diff(ahead, prepend=0.0))

    def expedite(self, supplies: Floats, i: int, due: int, stop: int | None, most: float) -> None:
        """Move the first `receipts` or `arrivals` of the steps due + 1 : stop into `due`."""
        moved = np.diff(np.minimum(supplies[i, due + 1 : stop].cumsum(), most), prepend=0.0)
        self.change(supplies, (i, slice(due, stop)), np.append(moved.sum(), -moved))

    def reschedule(self, k: int, t: int, step: int) -> None:
        """Release the period's order in another of its steps."""
        a, size = self._a, self.grid[k, t]
        choices = range(a.substitutes.start[k], a.substitutes.start[k + 1])
        for sign in (-1, 1) if step != self.release[k, t] else ():
            if sign > 0:
                self.change(self.release, (k, t), step - self.release[k, t])
            if size > 0:
                self._add_flows(k, t, sign * size, sign, is_rushed=False)
                for s in choices:
                    self._swap_parts(s, t, sign * self.substituted[s, t])

    def resize(self, k: int, t: int, more: float, is_rushed: bool, setups: Sequence[Setup]) -> None:
        """Add `more` units to the order of route `k` in period `t`. `setups` has an entry for each
        operation of the route. With `is_rushed`, the added units arrive without lead time."""
        a, sizes = self._a, (self.grid[k, t], self.grid[k, t] + more)
        before, after = (max(ceil(size / a.batches.size[k] - 1e-9), 1) for size in sizes)
        batches = after - before
        for o, setup in enumerate(setups, a.operation_start[k]):
            time = a.unit_time[o, t] * more + setup.time
            time += batches and batches * a.batches.time[o, t]
            self.change(self.free_time, self.load_index(o, t, is_rushed), -time)
            for to, position in setup.run_order:
                self.change(self._run_order, (to, t), position)
        self.change(self.grid, (k, t), more)
        self._add_flows(k, t, more, int(sizes[1] > 0) - int(sizes[0] > 0), is_rushed)
        for s in range(a.substitutes.start[k], a.substitutes.start[k + 1]):
            self.substitute(s, t, more * self.substituted[s, t] / (sizes[0] or 1.0))

    def load_index(self, o: int, t: int, is_rushed: bool) -> tuple[int, int]:
        """The resource, and the period in which an order of period `t` takes time on it."""
        a = self._a
        later = t + a.operation_delay[o] * (not is_rushed)
        return a.operation_resource[o], min(later, len(a.length) - 1)

    def _add_flows(self, k: int, t: int, units: float, orders: int, is_rushed: bool) -> None:
        a, start = self._a, self.release[k, t]
        due = start if is_rushed else self._steps.due(k, start)
        for f in range(a.flow_start[k], a.flow_start[k + 1]):
            moved = a.flow_per_unit[f] * units + a.flow_per_order[f] * orders
            if not a.flow_first[f] <= t < a.flow_stop[f]:
                continue
            if a.flow_per_unit[f] > 0:
                self.change(self.arrivals, (a.flow_item[f], slice(due, due + 1)), moved)
            else:
                self.change(self.taken, (a.flow_item[f], start), -moved)

    def substitute(self, s: int, t: int, units: float) -> None:
        self.change(self.substituted, (s, t), units)
        self._swap_parts(s, t, units)

    def _swap_parts(self, s: int, t: int, units: float) -> None:
        choices = self._a.substitutes
        start = self.release[choices.route[s], t]
        self.change(self.taken, (choices.replaced[s], start), -units * choices.spares[s, t])
        self.change(self.taken, (choices.item[s], start), units * choices.takes[s, t])

    def setup(self, o: int, t: int, allows_all: bool) -> Setup:
        """The setup for an additional order on operation `o`. Its time is infinite if all sequence
        positions are forbidden. `allows_all` permits every changeover to or from `o`."""
        a, plan = self._a, self._plan
        k, r = a.operation_route[o], a.operation_resource[o]
        if self.grid[k, t] > 0:
            return Setup(0.0)
        if a.changeovers.sequenced[r]:
            time, run_order = self._best_place(o, t, allows_all)
        else:
            time, run_order = a.setup_time[o, t] * (not self._carried_in[o, t]), ()
            following = plan.carried[r, t + 1] if t + 1 < len(a.length) else -1
            if following >= 0 and following != o and self._carried_in[following, t]:
                time += a.setup_time[following, t]  # the order interrupts a setup carry-over
        families = a.families
        for f in families.member_family[families.member_start[k] : families.member_start[k + 1]]:
            members = families.member_route[families.member_family == f]
            if families.resource[f] == r and not self.grid[members, t].any():
                time += families.time[f, t]
        return Setup(time, run_order)

    def _best_place(self, o: int, t: int, allows_all: bool) -> Setup:
        """The place in the period's sequence that adds the least time."""
        a, r = self._a, self._a.operation_resource[o]
        own = np.flatnonzero(a.operation_resource == r)
        periods, at = self._run_order[own].T.nonzero()
        changes = sorted(zip(periods, self._run_order[own[at], periods], own[at]))
        state = [a.initial_operation[r], *(to for period, _, to in changes if period < t)][-1]
        path = [(0.0, state), *((position, to) for period, position, to in changes if period == t)]
        if o in (to for _, to in path):
            return Setup(0.0)

        def time(before: int, after: int) -> float:
            pair = a.changeovers.row[after if before < 0 else before] + a.changeovers.place[after]
            is_allowed = not a.changeovers.forbidden[pair] or (allows_all and o in (before, after))
            return a.changeovers.time[pair] if is_allowed else np.inf

        places = [
            Setup(time(x, o) + time(o, y) - time(x, y), ((o, (earlier + later) / 2),))
            for (earlier, x), (later, y) in pairwise(path)
            if time(x, y) < np.inf
        ]
        position, last = path[-1]
        then, _, following = next((one for one in changes if one[0] > t), (len(a.length), 0, o))
        if last < 0 or not self.grid[a.operation_route[last], t + 1 : then + 1].any():
            onward = time(o, following)
            if following != o and onward <= time(last, following) + self.free_time[r, then]:
                onward = 0.0  # the next changeover still fits into its own period
            elif following != o:
                onward += a.setup_time[following, t]
            places.append(Setup(time(last, o) + onward, ((o, position + 1),)))
        elif not position:  # the run that it interrupts has to be set up again
            there_and_back = time(last, o) + time(o, last) + a.setup_time[last, t]
            places.append(Setup(there_and_back, ((o, 1.0), (last, 2.0))))
        best = min(places, default=Setup(np.inf))
        return best._replace(time=best.time + a.setup_time[o, t])

    def variables(self) -> Floats:
        """The draft's values as the variable vector in which the side rules are stated."""
        values, at = self._plan.evaluation.variables.vector, positions(self._a)
        values[at.make] = self.grid
        values[at.setup] += (self.grid > 0) & (self.planned == 0)
        values[at.setup] *= (self.grid > 0) | (self.planned == 0)
        s, ends = self._steps.arrays, self._steps.axis.edges[1:] - 1
        i = np.unique([at[0] for grid, at, _ in self.changes if id(grid) in self._flows])
        # The evaluator ships again, since a lot that is larger than needed also serves late demand.
        rows = {name: getattr(s, name)[i] for name in ("opening", "demand", "floor", "may_be_lost")}
        changed = s._replace(**rows, receipts=self.receipts[i], expiry=s.expiry.of_items(i))
        book = StockBook.of(changed, self.arrivals[i], self.taken[i] - self._shipped[i])
        values[at.stock[i]] = book.stock[:, ends]
        return values
