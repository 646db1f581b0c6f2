"""What a resource earns at best, if it gets a price for each setup and each carry-over.

It is a longest path through the periods, over what the resource starts set up for. In a period it
either keeps that setup, or visits some groups of items, and is set up for each item that pays.
"""

from typing import NamedTuple

import numpy as np

from lotwise.problem.data.arrays import Flags, Floats, Ints
from lotwise.runtime.jit import helper, kernel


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


class Choices(NamedTuple):
    """By operation and period: what the resource gets for a setup and for starting with it, each
    less its cost. Then where it chooses to."""

    setup_profit: Floats
    carry_profit: Floats
    anew: Flags
    carried: Flags


@kernel
def best_earnings(line: Line, choices: Choices, walk_prices: Floats) -> float:
    own, count, horizon = line.operations, len(line.operations), len(walk_prices)
    groups, value = line.walks.shape[1], np.where(line.may_start_with, 0.0, -np.inf)
    source, visited = (
        np.empty((horizon, count + 1), np.int64),
        np.empty((horizon, count + 1), np.int64),
    )
    profits, leaders, leading = (
        np.zeros(len(line.walks)),
        np.empty(groups, np.int64),
        np.empty(groups),
    )
    gains, sets = np.empty((groups, groups)), np.empty((groups, groups), np.int64)
    for t in range(horizon):
        profits[:], leaders[:], leading[:] = 0.0, count, value[count]
        for n, o in enumerate(own):
            g = line.group[n]
            value[n] += choices.carry_profit[o, t]
            profits[1 << g] += max(choices.setup_profit[o, t], 0.0)
            if value[n] > leading[g]:
                leaders[g], leading[g] = n, value[n]
        _best_walks(line.walks, walk_prices[t], profits, gains, sets)
        for n in range(count + 1):
            source[t, n], visited[t, n] = n, 0
            last = line.group[n] if n < count else 0
            loss = min(choices.setup_profit[own[n], t], 0.0) if n < count else 0.0
            for g in range(groups if n < count or line.may_forget else 0):
                earned = leading[g] + gains[g, last] + loss
                if earned > value[n]:
                    value[n], source[t, n], visited[t, n] = earned, leaders[g], sets[g, last]
    end = int(np.argmax(value))
    for t in range(horizon - 1, -1, -1):
        for n, o in enumerate(own):
            is_visited = (visited[t, end] >> line.group[n]) & 1 == 1
            choices.anew[o, t] = is_visited and (n == end or choices.setup_profit[o, t] > 0)
            choices.carried[o, t] = n == source[t, end]
        end = source[t, end]
    return value.max()


@helper
def _best_walks(walks: Floats, price: float, profits: Floats, gains: Floats, sets: Ints) -> None:
    """By the first and the last group. `profits` come for single groups, and are added up."""
    groups = len(gains)
    for first in range(groups):
        for last in range(groups):
            gains[first, last], sets[first, last] = -np.inf, 0
    for chosen in range(1, len(walks)):
        lowest = chosen & -chosen
        profits[chosen] = profits[lowest] + profits[chosen - lowest]
        for first in range(groups):
            for last in range(groups if (chosen >> first) & 1 else 0):
                gain = profits[chosen] - price * walks[chosen, first, last]
                if gain > gains[first, last]:  # an impossible walk is infinite, or not a number
                    gains[first, last], sets[first, last] = gain, chosen
