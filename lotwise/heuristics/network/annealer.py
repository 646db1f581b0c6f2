"""Simulated annealing over the sources that serve each node, with rising penalties on overloads."""

from collections.abc import Iterator

import numpy as np

from lotwise.heuristics.annealing.layout.numba_internals import with_addresses
from lotwise.heuristics.network.allocation import MOVE, Allocation, add_orders, construct
from lotwise.heuristics.network.graph import Graph, of_each_use
from lotwise.heuristics.network.moves import anneal
from lotwise.heuristics.network.prices import price_scales, unit_prices
from lotwise.problem.data.arrays import Arrays, Floats, starts_of
from lotwise.runtime import clock

_STRETCHES = 400
"""The number of kernel calls in a run. The penalties adapt after each."""
_COLD = 0.02
"""The last temperature, as a share of the first."""
_RISE, _FALL = 1.07, 0.97
"""The factors on a limit's penalty after a stretch that leaves it overloaded, and otherwise."""
_SLIGHT = 0.5
"""At first, an overload of less than this share raises the penalty only in part. On a limit that
many items share, a penalty far above its price would stop them from trading places."""
_FITTING, _RISE_TO_FIT, _RISE_OF_ALL = 0.93, 1.5, 1.08
"""From this share of a run on, penalties only rise, and faster."""
_STEP_SECONDS, _STEP_SECONDS_BY_NODE = 1e-6, 1e-8
_MOST_CHANGES, _MOST_OPENED = 200_000, 16


class NetworkAnnealer:
    def __init__(self, a: Arrays, graph: Graph, random: np.random.Generator) -> None:
        self._shape, self._random = a.setup_cost.shape, random
        price = unit_prices(graph)
        self._scales = price_scales(graph, price)
        self._least = 0.3 * self._scales
        self.state = s = _allocation(a, graph, price, 2 * self._scales)
        self._most = s.most_load + 2e-7
        wanted = np.flatnonzero(graph.demand)
        self.has_start = construct(s, wanted[np.argsort(wanted % len(a.length), kind="stable")])
        """False if some demand cannot be met on time."""
        is_served = np.bincount(graph.pool, s.served[::2] + s.served[1::2]) > 0
        counts = np.diff(graph.sources.start) * is_served
        self._pools = np.repeat(np.arange(len(counts)), -(-counts // len(a.length)))
        self.has_start &= len(self._pools) > 0
        setups = graph.sources.setup_cost[graph.sources.setup_cost > 0]
        carrying = graph.demand.mean() * np.median(graph.arcs.cost) if len(graph.arcs.cost) else 0.0
        self._typical_cost = float(np.median(setups)) if len(setups) else carrying or 1.0
        self._step_seconds = _STEP_SECONDS + _STEP_SECONDS_BY_NODE * np.diff(graph.node_start).max()
        self._speed = 0.2 / self._step_seconds

    @property
    def fits(self) -> bool:
        return bool((self.state.load <= self._most).all())

    def take_prices(self, prices: Floats) -> None:
        """Take the bound's prices of the first limits. A lower penalty would make overloads pay."""
        own = slice(len(prices))
        self._least[own] = np.maximum(0.3 * self._scales[own], prices)

    def quantities(self) -> Floats:
        """Route by period."""
        orders = np.zeros(self._shape)
        add_orders(self.state, orders.ravel())
        return orders

    def run(self, seconds: float, heat: float, keeps_penalties: bool = False) -> Iterator[float]:
        """Go on from the present state. Yields the progress, from 0 to 1, after each stretch."""
        s, began, hot, progress = self.state, clock.now(), heat * self._typical_cost, 0.0
        s.penalty[:] = np.minimum(s.penalty, np.inf if keeps_penalties else 12 * self._least)
        length = min(max(seconds / _STRETCHES, 0.004), 0.1)
        while progress < 1:
            before = clock.now()
            progress = min((before + length - began) / max(seconds, 1e-9), 1.0)
            temperature, steps = hot * _COLD**progress, int(length * self._speed) + 1
            temperature *= 1.0 if progress < _FITTING else (1 - progress) / (1 - _FITTING) + 1e-3
            s.move["firmness"], seed = min(1.2 * progress, 0.9), int(self._random.integers(2**31))
            with clock.aside(steps * self._step_seconds):
                anneal(s, self._pools, steps, temperature, seed)
            self._speed = min(steps / max(clock.now() - before, 1e-6), 4 * self._speed)
            rise, fall = (_RISE, _FALL) if progress < _FITTING else (_RISE_TO_FIT, _RISE_OF_ALL)
            slight = _SLIGHT * max(1 - progress / _FITTING, 0.0) * self._most.clip(0, 1e100)
            rises = rise ** np.minimum((s.load - self._most).clip(0) / (slight + 1e-7), 1.0)
            penalty = s.penalty * np.where(s.load > self._most, rises, fall)
            s.penalty[:] = np.clip(penalty, self._least, 1e6 * self._scales)
            yield progress


def _allocation(a: Arrays, graph: Graph, price: Floats, penalty: Floats) -> Allocation:
    sources, arcs, nodes = graph.sources, graph.arcs, len(graph.demand)
    sizes = 2 * nodes, 2 * nodes, len(sources.node), len(penalty)
    values, noise = np.zeros(sum(sizes)), np.full(len(sources.start) - 1, np.inf)
    np.minimum.at(noise, a.network.pool, 1e-7 * a.unit)
    stepped = (arcs.truck_limit >= 0) | (arcs.setup_limit >= 0)
    by_limit = np.argsort(sources.use_limit, kind="stable")
    served, source, made, load = np.split(values, np.cumsum(sizes)[:-1])
    state = Allocation(
        graph=graph,
        sources=sources,
        arcs=arcs,
        limits=graph.limits,
        most_load=graph.limits.most_load,
        values=values,
        served=served,
        source=source,
        made=made,
        load=load,
        penalty=penalty,
        price=price,
        noise=noise,
        has_steps=np.bincount(graph.pool[arcs.tail], stepped, len(noise)) > 0,
        user_start=starts_of(sources.use_limit[by_limit], len(penalty)),
        user=of_each_use(sources)[by_limit],
        changed=np.zeros(_MOST_CHANGES, np.int64),
        was=np.zeros(_MOST_CHANGES),
        waiting=np.zeros(_MOST_CHANGES, np.int64),
        more=np.zeros(nodes),
        opened=np.zeros(_MOST_OPENED, np.int64),
        candidates=np.zeros(len(sources.node), np.int64),
        move=np.zeros(1, MOVE),
    )
    return with_addresses(state)
