"""The moves of the network's annealing: open a source, close one, swap two, or re-route a need."""

import numpy as np

from lotwise.heuristics.annealing.layout.numba_internals import views
from lotwise.heuristics.network.allocation import (
    COST,
    FAILED,
    OPENED,
    OVERLOADED,
    Allocation,
    begin,
    cheapest_source,
    cost_of_more,
    most_load,
    move,
    propagate,
    room,
    undo,
)
from lotwise.problem.data.arrays import Ints
from lotwise.runtime.jit import helper, inlined, kernel

_MOVES_IN_A_ROW = 24
"""On one pool, whose paths then stay in the processor's cache."""
_OPEN, _CLOSE, _SWAP, _REROUTE = 0.15, 0.3, 0.6, 0.85
"""Cumulative chances. The rest relieve a limit."""
_RELIEFS, _USERS_TRIED = 3, 4
"""After a move that overloads a limit: how often other needs give way, and among how many sources
each is chosen."""


@inlined
def _draw(count: int) -> int:
    return int(np.random.random() * count)


@inlined
def _price(s: Allocation, node: int, g: int) -> float:
    return s.price[g] + s.distance[s.row[node] + g]


@helper
def _attract(s: Allocation, g: int, most: float) -> None:
    """The source takes over the needs that it serves more cheaply, up to this quantity."""
    pool = s.pool[s.source_node[g]]
    for n in range(s.node_start[pool], s.node_start[pool + 1]):
        node = s.nodes[n]
        for slot in range(2 * node, 2 * node + 2 * (g < s.reach[node])):
            if s.served[slot] > 0 and _price(s, node, g) < _price(s, node, int(s.source[slot])):
                amount = min(s.served[slot], most)
                if amount > s.noise[pool] and (amount == s.served[slot] or s.served[slot ^ 1] == 0):
                    move(s, slot, g, amount)
                    most -= amount


@inlined
def _open_sources(s: Allocation, pool: int, without: int, also: int) -> int:
    """Lists them in `candidates`, and returns their count."""
    count = 0
    for g in range(s.source_start[pool], s.source_start[pool + 1]):
        if (s.made[g] > 0 or g == also or s.setup_cost[g] == 0) and g != without:
            s.candidates[count], count = g, count + 1
    return count


@inlined
def _best_candidate(s: Allocation, node: int, amount: float, count: int, also: int) -> int:
    best, least = -1, np.inf
    for n in range(count - 1, -1, -1):
        g = s.candidates[n]
        cost = amount * _price(s, node, g)
        if cost < least:
            cost += cost_of_more(s, g, amount) if g != also or s.made[g] > 0 else 0.0
            if cost < least:
                best, least = g, cost
    return best


@helper
def _close(s: Allocation, g: int, instead: int) -> None:
    """Its needs go to the cheapest open sources. `instead` counts as open, unless it is -1."""
    pool = s.pool[s.source_node[g]]
    count = _open_sources(s, pool, g, instead)
    for n in range(s.node_start[pool], s.node_start[pool + 1]):
        node = s.nodes[n]
        for slot in range(2 * node, 2 * node + 2):
            if s.served[slot] > 0 and s.source[slot] == g:
                best = _best_candidate(s, node, s.served[slot], count, instead)
                if best < 0:
                    s.counts[FAILED] = 1
                    return
                move(s, slot, best, s.served[slot])


@helper
def _reroute(s: Allocation, slot: int) -> None:
    """To the next best source, wholly or as far as that has room."""
    node, was, amount = slot // 2, int(s.source[slot]), s.served[slot]
    pool = s.pool[node]
    if np.random.random() < 0.2:
        g = cheapest_source(s, node, amount, was)
    else:
        trial = amount if np.random.random() < 0.5 else 0.01 * amount
        g = _best_candidate(s, node, trial, _open_sources(s, pool, was, -1), -1)
    if g < 0:
        s.counts[FAILED] = 1
        return
    fits = room(s, g)
    move(s, slot, g, fits if s.noise[pool] < fits < amount and np.random.random() < 0.7 else amount)


@helper
def _best_relief(s: Allocation, g: int, limit: int, least: float) -> tuple[int, int, float, float]:
    """The slot of this source, the other source and the quantity that gain most by relieving the
    limit, and the change in cost. The slot is -1 if that is not under `least`."""
    pool, time, best, target, quantity = s.pool[s.source_node[g]], 0.0, -1, -1, 0.0
    for n in range(s.use_start[g], s.use_start[g + 1]):
        time += s.use_per_unit[n] * (s.use_limit[n] == limit)
    if time == 0:
        return best, target, quantity, least
    count, excess = _open_sources(s, pool, g, -1), (s.load[limit] - most_load(s, limit)) / time
    for n in range(s.node_start[pool], s.node_start[pool + 1]):
        node = s.nodes[n]
        for slot in range(2 * node, 2 * node + 2 * (g < s.reach[node])):
            if s.served[slot] == 0 or s.source[slot] != g:
                continue
            own, most = _price(s, node, g) + s.penalty[limit] * time, min(s.served[slot], excess)
            for m in range(count):
                h = s.candidates[m]
                change = _price(s, node, h) - own
                if change * most < least:
                    fits = room(s, h)
                    amount = fits if s.noise[pool] < fits < most else most
                    cost = change * amount + cost_of_more(s, h, amount)
                    joins = s.served[slot ^ 1] == 0 or s.source[slot ^ 1] == h
                    if cost < least and (joins or amount == s.served[slot]):
                        best, target, quantity, least = slot, h, amount, cost
    return best, target, quantity, least


@helper
def _relieve(s: Allocation, limit: int) -> bool:
    """Move load off an overloaded limit, if that gains. It may overload a cheaper one."""
    first, users = s.user_start[limit], s.user_start[limit + 1] - s.user_start[limit]
    if users == 0 or s.load[limit] <= most_load(s, limit) + 1e-7:
        return False
    best, target, quantity, least, tried, start = -1, -1, 0.0, 0.0, 0, _draw(users)
    for turn in range(users):
        g = s.user[first + (start + turn) % users]
        if s.made[g] > 0 and tried < _USERS_TRIED:
            slot, h, amount, least = _best_relief(s, g, limit, least)
            tried += 1
            if slot >= 0:
                best, target, quantity = slot, h, amount
    if best >= 0:
        move(s, best, target, quantity)
        propagate(s)
    return best >= 0


@helper
def _neighbour(s: Allocation, pool: int, g: int) -> int:
    """The nearer of two sources, of about the same period."""
    first, stop = s.source_start[pool], s.source_start[pool + 1]
    width, best, least = max((stop - first) // 8, 2), -1, np.inf
    for _ in range(2):
        h = g + _draw(2 * width + 1) - width
        if first <= h < stop and h != g:
            there = s.distance[s.row[s.source_node[g]] + h]
            back = s.distance[s.row[s.source_node[h]] + g]
            if best < 0 or min(there, back) < least:
                best, least = h, min(there, back)
    return best if best >= 0 and s.price[best] < np.inf else -1


@helper
def _try_move(s: Allocation, pool: int) -> bool:
    """False if the draw gives no move."""
    kind = np.random.random()
    first, count = s.source_start[pool], s.source_start[pool + 1] - s.source_start[pool]
    if kind < _OPEN:
        g = first + _draw(count)
        _attract(s, g, np.inf if np.random.random() < 0.5 else room(s, g))
        return s.made[g] > 0
    nodes = s.node_start[pool + 1] - s.node_start[pool]
    slot = -1
    for _ in range(8):
        node = s.nodes[s.node_start[pool] + _draw(nodes)]
        slot = 2 * node + _draw(2)
        slot = slot if s.served[slot] > 0 else slot ^ 1
        if s.served[slot] > 0:
            break
    if s.served[slot] == 0:
        return False
    g = int(s.source[slot])
    if kind < _CLOSE:
        _close(s, g, -1)
    elif kind < _SWAP:
        h = _neighbour(s, pool, g)
        if h < 0:
            return False
        _close(s, g, h)
        if not s.counts[FAILED]:
            _attract(s, h, room(s, h))
    elif kind < _REROUTE or s.use_start[g] == s.use_start[g + 1]:
        _reroute(s, slot)
    else:
        return _relieve(s, s.use_limit[s.use_start[g]])
    return True


@kernel
def anneal(state: Allocation, pools: Ints, steps: int, hot: float, cold: float, seed: int) -> None:
    """Metropolis steps on pools that are drawn from these, as the temperature falls."""
    s = views(state)
    np.random.seed(seed)
    rounds = max(steps // _MOVES_IN_A_ROW, 1)
    for turn in range(rounds):
        pool, temperature = pools[_draw(len(pools))], hot * (cold / hot) ** (turn / rounds)
        for _ in range(_MOVES_IN_A_ROW):
            begin(s)
            if not _try_move(s, pool):
                undo(s)
                continue
            propagate(s)
            n = 0
            while n < s.counts[OPENED] and not s.counts[FAILED]:  # components' new orders
                _attract(s, s.opened[n], room(s, s.opened[n]))
                propagate(s)
                n += 1
            allowed = -temperature * np.log(1 - np.random.random())
            for _ in range(_RELIEFS):
                limit = s.counts[OVERLOADED]
                if limit < 0 or s.counts[FAILED] or s.figures[COST] <= allowed:
                    break
                penalty = s.penalty[limit] * (s.load[limit] - most_load(s, limit))
                if s.figures[COST] - penalty > allowed or not _relieve(s, limit):
                    break
            if s.counts[FAILED] or not s.figures[COST] <= allowed:
                undo(s)
