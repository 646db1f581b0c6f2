"""Metropolis steps on the setups of one resource."""

import math

import numpy as np

from lotwise.heuristics.one_line.flow import TINY, Flow, Line, place
from lotwise.problem.arrays import Flags, Floats, Ints
from lotwise.runtime.jit import helper, kernel

_ITEM_COUNTS = (1, 1, 2, 2, 2, 2, 3, 3)
"""How many items a move changes. On a full line, one must give way to another."""
_STEPS = (-1, 1, -1, 1, -2, 2, 0, 0)
_NEVER = 1e30


@kernel
def walk(
    line: Line,
    f: Flow,
    setups: Flags,
    best: Floats,
    moves: int,
    temperature: float,
    weight: float,
    seed: int,
) -> tuple[float, float]:
    """Returns the cost of the cheapest new plan that fitted, and the share of steps that fitted.

    `best` gets that plan's hours. If there is none, the cost is infinite, and it gets the last.
    The current prices of an hour give a bound on a move's cost, which spares most moves the flow.
    """
    np.random.seed(seed)
    periods, items = setups.shape
    prices, values = np.zeros(periods), np.zeros(items)
    flips = np.zeros((2 * _ITEM_COUNTS[-1], 2), np.int64)
    cost, record, fits, fitting = np.inf, np.inf, False, 0
    for move in range(moves):
        allowance = -temperature * math.log(1 - np.random.random())
        count, least_change = _draw(setups, flips) if move else 0, 0.0
        for n in range(count):
            i = flips[n, 1]
            if n == 0 or i != flips[n - 1, 1]:
                least_change += _priced_cost(line, setups, i, prices) - values[i]
        found = np.inf
        if least_change <= allowance:
            found = place(line, f, setups, weight, cost + allowance)
        if found < np.inf:
            cost, fits = found, True
            for t in range(periods):
                prices[t] = f.hour_price[t]
                fits &= f.overtime[t] <= line.max_overtime[t] + TINY
            for i in range(items):
                values[i] = _priced_cost(line, setups, i, prices)
            if record == np.inf or (fits and cost < record):
                record = cost if fits and move else np.inf
                for t in range(periods):
                    for i in range(items):
                        best[t, i] = f.made[t, i]
        else:
            for n in range(count):
                setups[flips[n, 0], flips[n, 1]] ^= True
        fitting += fits
    return record, fitting / moves


@helper
def _draw(setups: Flags, flips: Ints) -> int:
    """Add, drop or shift a setup of each of a few items, close in time. Returns the flips made."""
    periods, items = setups.shape
    bits = int(np.random.random() * 2.0**53)
    one = other = bits // 8 % periods
    count = 0
    for n in range(_ITEM_COUNTS[bits & 7]):
        bits = int(np.random.random() * 2.0**53)
        i = bits // 32 % items
        for earlier in range(count):
            if flips[earlier, 1] == i:
                return count
        t = other if bits & 1 else one
        to = one + other - t if n and bits & 16 else t + _STEPS[bits >> 1 & 7]
        shifts = 0 <= to < periods and setups[to, i] != setups[t, i]
        for k in range(1 + shifts):
            flips[count, 0], flips[count, 1] = to if k else t, i
            setups[flips[count, 0], i] ^= True
            count += 1
        if shifts:
            one, other = t, to
    return count


@helper
def _priced_cost(line: Line, setups: Flags, i: int, hour_prices: Floats) -> float:
    """An item's cost if hours had these prices and no limit. Infinite if a need has no setup."""
    cheapest, cost, covered = _NEVER, 0.0, True
    for t in range(len(hour_prices)):
        cheapest = min(cheapest, line.price[t, i] + hour_prices[t] if setups[t, i] else _NEVER)
        cost += setups[t, i] * (line.setup_cost[t, i] + line.setup_time[t, i] * hour_prices[t])
        cost += line.need[t, i] * cheapest
        covered &= cheapest < _NEVER or line.need[t, i] == 0
    return cost if covered else np.inf
