"""The best quantities for given setups on one resource, as a minimum-cost flow of hours.

Each need starts at its latest setup. Excess hours then pass from period to period, each time by
moving production of one item, until they reach free time or are paid for.
"""

from typing import NamedTuple

import numpy as np

from lotwise.problem.arrays import Flags, Floats, Ints
from lotwise.runtime.jit import helper

TINY = 1e-7
_ROUNDS = 200


class Line(NamedTuple):
    """Period by item, or by period. Production is counted in hours."""

    need: Floats
    price: Floats  # of an hour's production, with its holding to the end
    setup_cost: Floats
    setup_time: Floats
    capacity: Floats
    overtime_cost: Floats
    max_overtime: Floats


class Flow(NamedTuple):
    # Period by item
    made: Floats
    ahead: Floats  # made so far, less needed so far
    # By period
    excess: Floats  # hours that are neither placed nor paid for; under 0, free time
    overtime: Floats  # hours paid for, within the limit or not
    hour_price: Floats  # what one more hour of load would cost
    next_period: Ints  # where that hour would go, or -1
    next_item: Ints
    # By item, while sweeping
    cheapest: Floats
    cheapest_period: Ints
    sweeps: Ints  # one count, as a measure of work


def new_flow(periods: int, items: int) -> Flow:
    return Flow(
        made=np.zeros((periods, items)),
        ahead=np.zeros((periods, items)),
        excess=np.zeros(periods),
        overtime=np.zeros(periods),
        hour_price=np.zeros(periods),
        next_period=np.zeros(periods, np.int64),
        next_item=np.zeros(periods, np.int64),
        cheapest=np.zeros(items),
        cheapest_period=np.zeros(items, np.int64),
        sweeps=np.zeros(1, np.int64),
    )


@helper
def place(line: Line, f: Flow, setups: Flags, weight: float, limit: float) -> float:
    """The least cost of the setups, or infinity if it is above `limit`.

    The setups must cover every need. An hour beyond all overtime costs `weight` more.
    """
    periods, items = setups.shape
    cost, waiting = 0.0, f.cheapest
    for i in range(items):
        waiting[i] = 0.0
    for t in range(periods - 1, -1, -1):
        load = 0.0
        for i in range(items):
            f.ahead[t, i] = waiting[i]
            waiting[i] += line.need[t, i]
            made = f.made[t, i] = waiting[i] * setups[t, i]
            waiting[i] -= made
            load += made + line.setup_time[t, i] * setups[t, i]
            cost += made * line.price[t, i] + line.setup_cost[t, i] * setups[t, i]
        f.excess[t], f.overtime[t] = load - line.capacity[t], 0.0
    for _ in range(_ROUNDS):
        _price_hours(line, f, setups, weight)
        least, placed = cost, True
        for t in range(periods):
            if f.excess[t] > TINY:
                least, placed = least + f.excess[t] * f.hour_price[t], False
        if least > limit:
            break
        if placed:
            return cost
        for t in range(periods - 1, -1, -1):
            cost += _pass_on(line, f, t, weight)
    return np.inf


@helper
def _own_price(line: Line, f: Flow, t: int, weight: float) -> float:
    if f.excess[t] < -TINY:
        return 0.0
    return line.overtime_cost[t] + weight * (f.overtime[t] >= line.max_overtime[t] - TINY)


@helper
def _price_hours(line: Line, f: Flow, setups: Flags, weight: float) -> None:
    """Bellman-Ford. Sweeps offer a lot its earlier setups, then later ones as stock allows."""
    periods, items = setups.shape
    for t in range(periods):
        f.hour_price[t], f.next_period[t] = _own_price(line, f, t, weight), -1
    for sweep in range(2 * periods):
        f.sweeps[0] += 1
        changed, later = False, sweep % 2 == 1
        for i in range(items):
            f.cheapest[i] = np.inf
        for step in range(periods):
            t = periods - 1 - step if later else step
            if later:
                for i in range(items):
                    f.cheapest[i] = f.cheapest[i] if f.ahead[t, i] > TINY else np.inf
            if f.hour_price[t] > 0:
                for i in range(items):
                    moved = f.cheapest[i] - line.price[t, i] if f.made[t, i] > TINY else np.inf
                    if moved < f.hour_price[t] - TINY:
                        f.hour_price[t], changed = moved, True
                        f.next_period[t], f.next_item[t] = f.cheapest_period[i], i
            for i in range(items):
                here = f.hour_price[t] + line.price[t, i] if setups[t, i] else np.inf
                better = here <= f.cheapest[i]
                f.cheapest_period[i] = t if better else f.cheapest_period[i]
                f.cheapest[i] = here if better else f.cheapest[i]
        if sweep and not changed:
            return


@helper
def _pass_on(line: Line, f: Flow, t: int, weight: float) -> float:
    """Move a period's excess along its cheapest way, as far as that holds. Returns the cost."""
    cost = 0.0
    for _ in range(len(f.excess)):
        hours, to, i = f.excess[t], f.next_period[t], f.next_item[t]
        if hours <= TINY:
            break
        if to < 0:
            if _own_price(line, f, t, weight) <= f.hour_price[t]:
                room = line.max_overtime[t] - f.overtime[t]
                hours = min(hours, room) if room > TINY else hours
                f.excess[t] -= hours
                f.overtime[t] += hours
                cost += hours * f.hour_price[t]
            break
        hours = min(hours, f.made[t, i])
        for between in range(t, to):
            hours = min(hours, f.ahead[between, i])
        for between in range(min(t, to), max(t, to)):
            f.ahead[between, i] += hours if to < t else -hours
        f.made[t, i] -= hours
        f.made[to, i] += hours
        f.excess[t] -= hours
        f.excess[to] += hours
        cost += hours * (line.price[to, i] - line.price[t, i])
        t = to
    return cost
