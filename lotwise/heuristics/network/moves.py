"""The moves of the network's annealing: open a source, close one, swap two, or reroute a flow."""

import numpy as np

from lotwise.heuristics.annealing.layout.numba_internals import views
from lotwise.heuristics.cooling import random_index
from lotwise.heuristics.network.allocation import (
    Allocation,
    begin,
    best_candidate,
    cheapest_source,
    cost_of_more,
    landed_price,
    propagate,
    reassign,
    room,
    undo,
)
from lotwise.problem.data.arrays import Ints
from lotwise.runtime.jit import helper, inlined, kernel

_MOVES_IN_A_ROW = 24
"""Consecutive moves on one pool, whose paths then stay in the CPU cache."""
_OPEN, _CLOSE, _SWAP, _REROUTE = 0.15, 0.3, 0.6, 0.85
"""The cumulative probabilities of the moves. The remaining moves relieve an overloaded limit."""
_RELIEFS, _USERS_TRIED = 3, 4
"""After a move that overloads a limit: how many other flows may give way, and among how many
sources each is chosen."""


@helper
def _attract(s: Allocation, g: int, most: float) -> None:
    """Let the source take over the flows that it can serve more cheaply, up to `most` units."""
    pool = s.graph.pool[s.sources.node[g]]
    for n in range(s.graph.node_start[pool], s.graph.node_start[pool + 1]):
        node = s.graph.nodes[n]
        for flow in range(2 * node, 2 * node + 2 * (g < s.graph.reach[node])):
            was = int(s.source[flow])
            if s.served[flow] > 0 and landed_price(s, node, g) < landed_price(s, node, was):
                amount = min(s.served[flow], most)
                if amount > s.noise[pool] and (amount == s.served[flow] or s.served[flow ^ 1] == 0):
                    reassign(s, flow, g, amount)
                    most -= amount


@inlined
def _open_sources(s: Allocation, pool: int, without: int, also: int) -> int:
    """List the pool's open or setup-free sources in `candidates`, and return their count."""
    count = 0
    for g in range(s.sources.start[pool], s.sources.start[pool + 1]):
        if (s.made[g] > 0 or g == also or s.sources.setup_cost[g] == 0) and g != without:
            s.candidates[count], count = g, count + 1
    return count


@helper
def _close(s: Allocation, g: int, instead: int) -> None:
    """Move a source's flows to the cheapest open sources, among them `instead` unless it is -1."""
    pool = s.graph.pool[s.sources.node[g]]
    count = _open_sources(s, pool, g, instead)
    for n in range(s.graph.node_start[pool], s.graph.node_start[pool + 1]):
        node = s.graph.nodes[n]
        for flow in range(2 * node, 2 * node + 2):
            if s.served[flow] > 0 and s.source[flow] == g:
                best = best_candidate(s, node, s.served[flow], count, instead)
                if best < 0:
                    s.move[0].failed = 1
                    return
                reassign(s, flow, best, s.served[flow])


@helper
def _reroute(s: Allocation, flow: int) -> None:
    """Move a flow to the next best source, wholly or as far as that has room."""
    node, was, amount = flow // 2, int(s.source[flow]), s.served[flow]
    pool = s.graph.pool[node]
    if np.random.random() < 0.2:
        g = cheapest_source(s, node, amount, was)
    else:
        trial = amount if np.random.random() < 0.5 else 0.01 * amount
        g = best_candidate(s, node, trial, _open_sources(s, pool, was, -1), -1)
    if g < 0:
        s.move[0].failed = 1
        return
    fits = room(s, g)
    is_split = s.noise[pool] < fits < amount and np.random.random() < 0.7
    reassign(s, flow, g, fits if is_split else amount)


@helper
def _best_relief(s: Allocation, g: int, limit: int, least: float) -> tuple[int, int, float, float]:
    """The flow of this source, the other source and the quantity that gain most by relieving the
    limit, and the change in cost. The flow is -1 if that is not under `least`."""
    pool, time, best, target, quantity = s.graph.pool[s.sources.node[g]], 0.0, -1, -1, 0.0
    for n in range(s.sources.use_start[g], s.sources.use_start[g + 1]):
        time += s.sources.use_per_unit[n] * (s.sources.use_limit[n] == limit)
    if time == 0:
        return best, target, quantity, least
    count, excess = _open_sources(s, pool, g, -1), (s.load[limit] - s.most_load[limit]) / time
    for n in range(s.graph.node_start[pool], s.graph.node_start[pool + 1]):
        node = s.graph.nodes[n]
        for flow in range(2 * node, 2 * node + 2 * (g < s.graph.reach[node])):
            if s.served[flow] == 0 or s.source[flow] != g:
                continue
            own = landed_price(s, node, g) + s.penalty[limit] * time
            most = min(s.served[flow], excess)
            for m in range(count):
                h = s.candidates[m]
                change = landed_price(s, node, h) - own
                if change * most < least:
                    fits = room(s, h)
                    amount = fits if s.noise[pool] < fits < most else most
                    cost = change * amount + cost_of_more(s, h, amount)
                    joins = s.served[flow ^ 1] == 0 or s.source[flow ^ 1] == h
                    if cost < least and (joins or amount == s.served[flow]):
                        best, target, quantity, least = flow, h, amount, cost
    return best, target, quantity, least


@helper
def _relieve(s: Allocation, limit: int) -> bool:
    """Move load off an overloaded limit, if that gains. It may overload a cheaper one."""
    first, users = s.user_start[limit], s.user_start[limit + 1] - s.user_start[limit]
    if users == 0 or s.load[limit] <= s.most_load[limit] + 1e-7:
        return False
    best, target, quantity, least, tried, start = -1, -1, 0.0, 0.0, 0, random_index(users)
    for n in range(users):
        g = s.user[first + (start + n) % users]
        if s.made[g] > 0 and tried < _USERS_TRIED:
            flow, h, amount, least = _best_relief(s, g, limit, least)
            tried += 1
            if flow >= 0:
                best, target, quantity = flow, h, amount
    if best >= 0:
        reassign(s, best, target, quantity)
        propagate(s)
    return best >= 0


@helper
def _neighbour(s: Allocation, pool: int, g: int) -> int:
    """The nearer of two random sources of about the same period as source g, or -1."""
    first, stop = s.sources.start[pool], s.sources.start[pool + 1]
    width, best, least = max((stop - first) // 8, 2), -1, np.inf
    for _ in range(2):
        h = g + random_index(2 * width + 1) - width
        if first <= h < stop and h != g:
            there = s.graph.distance[s.graph.row[s.sources.node[g]] + h]
            back = s.graph.distance[s.graph.row[s.sources.node[h]] + g]
            if best < 0 or min(there, back) < least:
                best, least = h, min(there, back)
    return best if best >= 0 and s.price[best] < np.inf else -1


@helper
def _try_move(s: Allocation, pool: int) -> bool:
    """Make a random move. Returns False if the draw gives none."""
    kind = np.random.random()
    first, count = s.sources.start[pool], s.sources.start[pool + 1] - s.sources.start[pool]
    if kind < _OPEN:
        g = first + random_index(count)
        _attract(s, g, np.inf if np.random.random() < 0.5 else room(s, g))
        return s.made[g] > 0
    nodes = s.graph.node_start[pool + 1] - s.graph.node_start[pool]
    for _ in range(8):
        node = s.graph.nodes[s.graph.node_start[pool] + random_index(nodes)]
        flow = 2 * node + random_index(2)
        flow = flow if s.served[flow] > 0 else flow ^ 1
        if s.served[flow] > 0:
            break
    if s.served[flow] == 0:
        return False
    g = int(s.source[flow])
    if kind < _CLOSE:
        _close(s, g, -1)
    elif kind < _SWAP:
        h = _neighbour(s, pool, g)
        if h < 0:
            return False
        _close(s, g, h)
        if not s.move[0].failed:
            _attract(s, h, room(s, h))
    elif kind < _REROUTE or s.sources.use_start[g] == s.sources.use_start[g + 1]:
        _reroute(s, flow)
    else:
        return _relieve(s, s.sources.use_limit[s.sources.use_start[g]])
    return True


@kernel
def anneal(state: Allocation, pools: Ints, steps: int, temperature: float, seed: int) -> None:
    """Make Metropolis steps at one temperature, on pools that are drawn from `pools`."""
    s = views(state)
    np.random.seed(seed)
    for _ in range(max(steps // _MOVES_IN_A_ROW, 1)):
        pool = pools[random_index(len(pools))]
        for _ in range(_MOVES_IN_A_ROW):
            begin(s)
            if not _try_move(s, pool):
                undo(s)
                continue
            propagate(s)
            n = 0
            while n < s.move[0].opened and not s.move[0].failed:  # components' new orders
                _attract(s, s.opened[n], room(s, s.opened[n]))
                propagate(s)
                n += 1
            allowed = -temperature * np.log(1 - np.random.random())
            for _ in range(_RELIEFS):
                limit = s.move[0].overloaded
                if limit < 0 or s.move[0].failed or s.move[0].cost <= allowed:
                    break
                penalty = s.penalty[limit] * (s.load[limit] - s.most_load[limit])
                if s.move[0].cost - penalty > allowed or not _relieve(s, limit):
                    break
            if s.move[0].failed or not s.move[0].cost <= allowed:
                undo(s)
