"""A resource's sub-problem: the most that it earns by selling setups and carry-overs at prices.

It is a longest path through the periods, over what the resource starts set up for. In a period it
either keeps that setup, or visits some groups of items, and is set up for each item that pays.
"""

from typing import NamedTuple

import numpy as np

from lotwise.problem.data.arrays import Flags, Floats, Ints
from lotwise.runtime.jit import helper, kernel

SERVICES = SETS_UP, CARRIES_IN, ENTERS, STARTS_IN = range(4)
"""What a resource does for an item in a period. It sets up for it, or starts set up for it. Or it
does the same for any item of the item's group."""


class Line(NamedTuple):
    """A resource that carries over. Its operations go by their places, and the last stands for
    being set up for nothing."""

    operations: Ints
    group: Ints
    walks: Floats
    """By the set of groups that are visited, the first and the last: the least cost."""
    may_start_with: Flags
    may_forget: bool
    """It may go back to being set up for nothing."""


@kernel
def best_earnings(line: Line, profits: Floats, walk_prices: Floats, offered: Flags) -> float:
    """`profits` are by service, operation and period. What it chooses to do goes in `offered`."""
    own, count, horizon = line.operations, len(line.operations), len(walk_prices)
    groups, value = line.walks.shape[1], np.where(line.may_start_with, 0.0, -np.inf)
    source = np.empty((horizon, count + 1), np.int64)
    visited, by_group = np.empty_like(source), np.empty((len(profits), groups))
    leaders, leading = np.empty(groups, np.int64), np.empty(groups)
    totals = np.zeros(len(line.walks))
    gains, sets = np.empty((groups, groups)), np.empty((groups, groups), np.int64)
    for t in range(horizon):
        by_group[:], leaders[:], leading[:] = 0.0, count, value[count]
        for n, o in enumerate(own):
            for service in range(len(profits)):
                by_group[service, line.group[n]] += max(profits[service, o, t], 0.0)
        for n, o in enumerate(own):
            g = line.group[n]
            value[n] += profits[CARRIES_IN, o, t] + by_group[STARTS_IN, g]
            if value[n] > leading[g]:
                leaders[g], leading[g] = n, value[n]
        _best_walks(line.walks, walk_prices[t], by_group, totals, gains, sets)
        for n in range(count + 1):
            source[t, n], visited[t, n] = n, 0
            last = line.group[n] if n < count else 0
            loss = min(profits[SETS_UP, own[n], t], 0.0) if n < count else 0.0
            for g in range(groups if n < count or line.may_forget else 0):
                earned = leading[g] + gains[g, last] + loss
                if earned > value[n]:
                    value[n], source[t, n], visited[t, n] = earned, leaders[g], sets[g, last]
    end = int(np.argmax(value))
    for t in range(horizon - 1, -1, -1):
        start = source[t, end]
        for n, o in enumerate(own):
            is_visited = (visited[t, end] >> line.group[n]) & 1 == 1
            offered[SETS_UP, o, t] = is_visited and (n == end or profits[SETS_UP, o, t] > 0)
            offered[CARRIES_IN, o, t] = n == start
            offered[STARTS_IN, o, t] = start < count and line.group[n] == line.group[start]
            offered[ENTERS, o, t] = is_visited and not offered[STARTS_IN, o, t]
        end = start
    return value.max()


@helper
def _best_walks(
    walks: Floats, price: float, by_group: Floats, totals: Floats, gains: Floats, sets: Ints
) -> None:
    """By the first and the last group. The first is not entered."""
    groups = len(gains)
    for first in range(groups):
        totals[1 << first] = by_group[SETS_UP, first] + by_group[ENTERS, first]
        for last in range(groups):
            gains[first, last], sets[first, last] = -np.inf, 0
    for chosen in range(1, len(walks)):
        lowest = chosen & -chosen
        totals[chosen] = totals[lowest] + totals[chosen - lowest]
        for first in range(groups):
            for last in range(groups if (chosen >> first) & 1 else 0):
                gain = totals[chosen] - price * walks[chosen, first, last]
                gain -= by_group[ENTERS, first]
                if gain > gains[first, last]:  # an impossible walk is infinite, or not a number
                    gains[first, last], sets[first, last] = gain, chosen
