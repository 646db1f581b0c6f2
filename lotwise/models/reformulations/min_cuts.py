"""Separation of the setup-flow cuts of `flow_cuts`, by augmenting paths (Edmonds and Karp)."""

from typing import NamedTuple

import numpy as np

from lotwise.problem.data.arrays import Flags, Floats, Ints
from lotwise.runtime.jit import helper, kernel

SOURCE = -1
_VIOLATION = 1e-3
_EMPTY = 1e-7
"""An arc with less flow than this counts as having none."""


class Network(NamedTuple):
    """Node n is operation n // periods in period n % periods. Arcs are sorted by head, and a node's
    first arc is its carry-over."""

    arc_start: Ints
    tail: Ints
    head: Ints
    column: Ints
    anew: Ints  # by node: the column that is the sum of its arcs but the first
    share_start: Ints  # by requirement and resource
    share_node: Ints
    share_column: Ints
    share_factor: Floats  # from the column's value to a share


@kernel
def violated_cuts(net: Network, x: Floats) -> tuple[Ints, Ints, Floats]:
    """The terms of the most violated cut for each requirement and resource."""
    nodes, used = len(net.anew), np.flatnonzero(x[net.column] > _EMPTY)
    # Each used arc is listed at its head, and again at its tail as ~arc.
    ends = np.concatenate((net.head[used], net.tail[used]))
    order = np.argsort(ends, kind="mergesort")
    listed, first = (
        np.concatenate((used, ~used))[order],
        np.searchsorted(ends[order], np.arange(nodes + 1)),
    )
    flow, left, inside = np.zeros(len(net.column)), np.zeros(nodes), np.zeros(nodes, np.bool_)
    via, queue = np.zeros(nodes, np.int64), np.zeros(nodes, np.int64)
    terms, count = [(0, 0, 0.0)][:0], 0
    for group in range(len(net.share_start) - 1):
        shares = np.arange(net.share_start[group], net.share_start[group + 1])
        supplying = net.share_node[shares]
        flow[used], left[supplying] = 0.0, x[net.share_column[shares]] * net.share_factor[shares]
        while left[supplying].sum() > _VIOLATION:
            reached = _augment(net, x, listed, first, supplying, flow, left, inside, via, queue)
            if reached:
                _add_cut(net, queue[:reached], inside, shares, count, terms)
                inside[queue[:reached]], count = False, count + 1
                break
        left[supplying] = 0.0
    row, column, value = (
        np.zeros(len(terms), np.int64),
        np.zeros(len(terms), np.int64),
        np.zeros(len(terms)),
    )
    for n, term in enumerate(terms):
        row[n], column[n], value[n] = term
    return row, column, value


@helper
def _augment(
    net: Network,
    x: Floats,
    listed: Ints,
    first: Ints,
    supplying: Ints,
    flow: Floats,
    left: Floats,
    inside: Flags,
    via: Ints,
    queue: Ints,
) -> int:
    """Search the residual network back from the shares that are `left`, and send flow along a path
    from the source. If there is none, returns how many nodes of `queue` are `inside` the cut."""
    count, at, no_arc = 0, 0, len(flow)
    for node in supplying:
        if left[node] > _EMPTY:
            inside[node], via[node], queue[count], count = True, no_arc, node, count + 1
    while at < count:
        node, at = queue[at], at + 1
        for arc in listed[first[node] : first[node + 1]]:
            other = net.tail[arc] if arc >= 0 else net.head[~arc]
            if _residual(net, x, flow, arc) <= _EMPTY:
                continue
            if other == SOURCE:
                _send(net, x, flow, left, via, arc)
                for visited in queue[:count]:
                    inside[visited] = False
                return 0
            if not inside[other]:
                inside[other], via[other], queue[count], count = True, arc, other, count + 1
    return count


@helper
def _residual(net: Network, x: Floats, flow: Floats, arc: int) -> float:
    return x[net.column[arc]] - flow[arc] if arc >= 0 else flow[~arc]


@helper
def _send(net: Network, x: Floats, flow: Floats, left: Floats, via: Ints, first_arc: int) -> None:
    """As much as the path from this arc can take."""
    amount, arc, node = np.inf, first_arc, 0
    while arc < len(flow):
        amount, node = (
            min(amount, _residual(net, x, flow, arc)),
            net.head[arc] if arc >= 0 else net.tail[~arc],
        )
        arc = via[node]
    amount, arc = min(amount, left[node]), first_arc
    left[node] -= amount
    while arc < len(flow):
        flow[max(arc, ~arc)] += amount if arc >= 0 else -amount
        arc = via[net.head[arc] if arc >= 0 else net.tail[~arc]]


@kernel
def _add_cut(
    net: Network,
    members: Ints,
    inside: Flags,
    shares: Ints,
    row: int,
    terms: list[tuple[int, int, float]],
) -> None:
    """Append a cut's terms. The changeovers into a node from outside the set equal its setup less
    the changeovers from inside, and the form with fewer terms is used."""
    for node in members:
        carry_over, end = net.arc_start[node], net.arc_start[node + 1]
        within = 0
        for arc in range(carry_over + 1, end):
            within += net.tail[arc] >= 0 and inside[net.tail[arc]]
        by_difference = 2 * within + 1 < end - carry_over - 1
        if by_difference:
            terms.append((row, net.anew[node], 1.0))
        for arc in range(carry_over, end):
            enters = net.tail[arc] < 0 or not inside[net.tail[arc]]
            if by_difference and arc > carry_over:
                if not enters:
                    terms.append((row, net.column[arc], -1.0))
            elif enters:
                terms.append((row, net.column[arc], 1.0))
    for n in shares:
        if inside[net.share_node[n]]:
            terms.append((row, net.share_column[n], -net.share_factor[n]))
