"""Evaluates a plan's sequences on resources with changeovers: times, costs and violations.

A plan's `run_order` is a grid of operations by periods. It numbers each period's changeovers from
1, at the operation that they lead to, and is 0 elsewhere. Without changeovers it has no rows.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from lotwise.problem.data.arrays import Arrays, Flags, Floats, Ints, total_by
from lotwise.problem.features.carry_overs import carried_in
from lotwise.problem.features.changeovers import pair_counts


class Changeovers(NamedTuple):
    """One entry for each changeover, sorted by resource and then by time."""

    resource: Ints
    period: Ints
    before: Ints
    """An operation, or -1 for a resource that was set up for nothing."""
    after: Ints
    time: Floats
    """`time` and `cost` are in addition to those of the item's own setup."""
    cost: Floats
    is_forbidden: Flags

    def by_resource(self, a: Arrays, amounts: Floats) -> Floats:
        at = self.resource * len(a.length) + self.period
        return np.bincount(at, amounts, a.capacity.size).reshape(a.capacity.shape).astype(float)


class Matrices(NamedTuple):
    """One resource's changeover matrices, indexed [from, to] over its `operations`."""

    operations: Ints
    time: Floats
    cost: Floats
    forbidden: Flags


def matrices(a: Arrays) -> Iterator[tuple[int, Matrices]]:
    """Yield the number and the matrices of each sequenced resource that has an operation."""
    for r in np.flatnonzero(pair_counts(a)).tolist():
        own = np.flatnonzero(a.operation_resource == r)
        pairs = slice(a.changeovers.row[own[0]], a.changeovers.row[own[0]] + len(own) ** 2)
        grids = (flat[pairs].reshape(len(own), -1) for flat in _figures(a))
        yield r, Matrices(own, *grids)


def _figures(a: Arrays) -> tuple[Any, ...]:
    return a.changeovers.time, a.changeovers.cost, a.changeovers.forbidden


def no_run_order(a: Arrays) -> Ints:
    return np.zeros(a.changeovers.firm_before.shape, np.int64)


def run_order_from(a: Arrays, runs: Iterable[tuple[int, int]]) -> tuple[Ints, list[int]]:
    """Build `run_order` from each run's operation and period, given in time order on each resource.
    Also returns the indices of the runs that would be a period's second changeover to an item."""
    run_order, state, repeated = no_run_order(a), a.initial_operation.tolist(), []
    counts = np.zeros(a.capacity.shape, np.int64)
    for place, (o, t) in enumerate(runs):
        if state[r := a.operation_resource[o]] == o:
            continue
        if run_order[o, t]:
            repeated.append(place)
            continue
        counts[r, t] += 1
        run_order[o, t], state[r] = counts[r, t], o
    return run_order, repeated


def changeovers(a: Arrays, run_order: Ints) -> Changeovers:
    after, period = np.nonzero(run_order)
    order = np.lexsort((run_order[after, period], period, a.operation_resource[after]))
    after, period = after[order], period[order]
    resource = a.operation_resource[after]
    is_first = np.diff(resource, prepend=-1) != 0
    before = np.where(is_first, a.initial_operation[resource], np.roll(after, 1))
    # The diagonal adds nothing, and so serves for a resource that was set up for nothing.
    pair = a.changeovers.row[np.where(before < 0, after, before)] + a.changeovers.place[after]
    return Changeovers(resource, period, before, after, *(flat[pair] for flat in _figures(a)))


def predecessors(a: Arrays, run_order: Ints) -> Ints:
    """Operation by period: the operation from which the resource changes over to it, or -1."""
    found, before = changeovers(a, run_order), np.full(run_order.shape, -1)
    before[found.after, found.period] = found.before
    return before


def carried_by(a: Arrays, run_order: Ints, carried: Ints) -> Ints:
    """The carry-overs, with those of sequenced resources derived from `run_order`."""
    if not len(run_order):
        return carried
    found, horizon = changeovers(a, run_order), len(a.length)
    latest = np.full((len(a.capacity), horizon + 1), -1)
    np.maximum.at(latest, (found.resource, found.period + 1), np.arange(len(found.after)))
    latest = np.maximum.accumulate(latest, axis=1)[:, :horizon]
    states = np.where(latest < 0, a.initial_operation[:, None], np.append(found.after, -1)[latest])
    return np.where(a.changeovers.sequenced[:, None], states, carried)


def _last_period_with(marks: Flags) -> Ints:
    """The last marked period up to and including each period, or -1."""
    return np.maximum.accumulate(np.where(marks, np.arange(marks.shape[1]), -1), axis=1)


def starts_run(a: Arrays, ordered: Flags, run_order: Ints) -> Flags:
    """Route by period: whether an order would be the first since a changeover to the route."""
    run = _last_period_with(ordered[a.operation_route])
    run_before = np.pad(run[:, :-1], ((0, 0), (1, 0)), constant_values=-1)
    is_new = _last_period_with(run_order > 0) > run_before
    return total_by(a.operation_route, is_new * 1.0, len(ordered)) > 0


def broken_sequences(a: Arrays, ordered: Flags, run_order: Ints, carried: Ints) -> dict[str, Any]:
    """By rule, the operations and periods that break it."""
    found, running = changeovers(a, run_order), ordered[a.operation_route]
    last_run = _last_period_with(running)[found.before, found.period]
    follows_change = np.diff(found.resource, prepend=-1) == 0
    not_run = follows_change & (last_run < np.roll(found.period, 1))
    is_sequenced, firm = a.changeovers.sequenced[a.operation_resource], a.changeovers.firm_before
    missing = running & is_sequenced[:, None] & ~carried_in(a, carried) & (run_order == 0)
    return {
        "forbidden_changeover": (found.after[found.is_forbidden], found.period[found.is_forbidden]),
        "not_run": (found.before[not_run], found.period[not_run]),
        "not_in_sequence": np.nonzero(missing),
        "frozen_sequence": np.nonzero((firm >= 0) & (predecessors(a, run_order) != firm)),
    }


class Runs(NamedTuple):
    """One entry for each order, and for each changeover that has none, in the order of time."""

    operation: Ints
    period: Ints
    quantity: Floats
    changing: Floats
    """The time before it runs: its changeover and its own setup."""
    running: Floats


def runs(a: Arrays, quantities: Floats, run_order: Ints, carried: Ints) -> Runs:
    """The runs of a plan. An item that both starts and ends a period is produced at the start."""
    if not len(run_order):
        return Runs(*np.zeros((2, 0), np.int64), *np.zeros((3, 0)))  # type: ignore[call-arg]
    found, lots = changeovers(a, run_order), quantities[a.operation_route]
    resource, period = np.nonzero(a.changeovers.sequenced[:, None] & (carried >= 0))
    first = carried[resource, period]
    first, period = (side[lots[first, period] > 0] for side in (first, period))
    at = np.append(first, found.after), np.append(period, found.period)
    returns = carried[found.resource, found.period] == found.after
    quantity = np.append(lots[first, period], lots[found.after, found.period] * ~returns)
    changing = np.append(0.0 * first, found.time + a.setup_time[found.after, found.period])
    position = np.append(0 * first, run_order[found.after, found.period])
    order = np.lexsort((position, at[1], a.operation_resource[at[0]]))
    columns = (*at, quantity, changing, quantity * a.unit_time[at])
    return Runs._make(column[order] for column in columns)


def with_usual_changeovers(a: Arrays) -> Arrays:
    """An approximation for code that ignores sequences: each order starts a run, after a
    changeover halfway between the minimum and the mean of those into it."""
    if not a.changeovers.sequenced.any():
        return a
    time, cost = np.zeros((2, len(a.operation_route)))
    for r, found in matrices(a):
        unusable = found.forbidden | np.eye(len(found.operations), dtype=bool)
        for total, grid in ((time, found.time), (cost, found.cost * a.changeovers.price[r].mean())):
            ways_in = np.ma.masked_array(grid, unusable)
            usual = (ways_in.min(axis=0) + ways_in.mean(axis=0)) / 2
            total[found.operations] = np.ma.filled(usual, 0)
    return a._replace(
        setup_time=a.setup_time + time[:, None],
        setup_cost=a.setup_cost + np.bincount(a.operation_route, cost, len(a.route_item))[:, None],
        lot_low=np.maximum(a.lot_low, np.minimum(a.start_lot, a.lot_high)),
        changeovers=a.changeovers.unsequenced(),
    )
