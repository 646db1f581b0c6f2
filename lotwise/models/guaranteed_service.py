"""The guaranteed-service model of safety-stock placement (Graves and Willems, 2000).

Each item quotes a service time S to its customers and its parents, and has all its parts within an
inbound service time SI. Its stock has to cover the net replenishment time SI + lead time - S. The
cost is concave in that time, so each whole value of it has a binary variable.
"""

from dataclasses import dataclass
from math import sqrt
from typing import Any

import pyomo.environ as pyo

_MOST_PAIRS = 400_000
"""With more pairs of service times than this, the strong formulation takes too long to solve."""


@dataclass(frozen=True)
class SupplyChain:
    """By item. The parts come before their parents."""

    lead_time: dict[str, int]
    parts: dict[str, list[str]]
    cost: dict[str, float]
    """The cost of the safety stock for a net replenishment time of one period: h z sigma."""
    most_service_time: dict[str, int]
    """For the items that have demand."""

    def longest_times(self) -> tuple[dict[str, int], dict[str, int]]:
        """The longest inbound service time and the longest service time that can be of use."""
        inbound, outbound = dict[str, int](), dict[str, int]()
        for item, lead_time in self.lead_time.items():
            inbound[item] = max((outbound[part] for part in self.parts[item]), default=0)
            longest = inbound[item] + lead_time
            outbound[item] = min(longest, self.most_service_time.get(item, longest))
        return inbound, outbound


def guaranteed_service_model(chain: SupplyChain) -> pyo.ConcreteModel:
    model, (inbound, outbound) = pyo.ConcreteModel("Safety-stock placement"), chain.longest_times()
    model.products = pyo.Set(initialize=list(chain.lead_time))
    model.arcs = pyo.Set(
        initialize=[(part, item) for item in model.products for part in chain.parts[item]], dimen=2
    )
    if sum((inbound[i] + 1) * (outbound[i] + 1) for i in model.products) <= _MOST_PAIRS:
        _add_strong_formulation(model, chain, inbound, outbound)
    else:
        _add_compact_formulation(model, chain, inbound, outbound)
    return model


def _add_compact_formulation(
    model: Any, chain: SupplyChain, inbound: dict[str, int], outbound: dict[str, int]
) -> None:
    times = {i: range(inbound[i] + chain.lead_time[i] + 1) for i in model.products}
    model.service_time = pyo.Var(
        model.products, within=pyo.Integers, bounds=lambda _, i: (0, outbound[i])
    )
    model.inbound_time = pyo.Var(model.products, bounds=lambda _, i: (0, inbound[i]))
    model.covers = pyo.Var([(i, n) for i in times for n in times[i]], within=pyo.Binary)

    @model.Constraint(model.arcs, doc="SI >= S of each part")
    def parts_in_time(model: Any, part: str, item: str) -> Any:
        return model.inbound_time[item] >= model.service_time[part]

    @model.Constraint(model.products, doc="The stock covers one net replenishment time")
    def one_time(model: Any, item: str) -> Any:
        return sum(model.covers[item, n] for n in times[item]) == 1

    @model.Constraint(model.products, doc="That time is at least SI + lead time - S")
    def net_time(model: Any, item: str) -> Any:
        needed = model.inbound_time[item] + chain.lead_time[item] - model.service_time[item]
        return sum(n * model.covers[item, n] for n in times[item]) >= needed

    model.holding_cost = pyo.Objective(
        expr=sum(chain.cost[i] * sqrt(n) * model.covers[i, n] for i, n in model.covers)
    )


def _add_strong_formulation(
    model: Any, chain: SupplyChain, inbound: dict[str, int], outbound: dict[str, int]
) -> None:
    """Each item chooses a pair (SI, S). On a tree, the LP of this formulation is already exact."""
    waits = {i: range(inbound[i] + 1) for i in model.products}
    quotes = {i: range(outbound[i] + 1) for i in model.products}
    model.pair = pyo.Var(
        [(i, si, s) for i in waits for si in waits[i] for s in quotes[i]], bounds=(0, 1)
    )
    model.quotes = pyo.Var([(i, s) for i in quotes for s in quotes[i]], within=pyo.Binary)
    model.waits = pyo.Var([(i, si) for i in waits for si in waits[i]], bounds=(0, 1))

    @model.Expression(model.products)
    def service_time(model: Any, item: str) -> Any:
        return sum(s * model.quotes[item, s] for s in quotes[item])

    @model.Constraint(model.products, doc="An item quotes one service time")
    def one_quote(model: Any, item: str) -> Any:
        return sum(model.quotes[item, s] for s in quotes[item]) == 1

    @model.Constraint(model.quotes.index_set(), doc="The pair has that service time")
    def pair_quotes(model: Any, item: str, s: int) -> Any:
        return sum(model.pair[item, si, s] for si in waits[item]) == model.quotes[item, s]

    @model.Constraint(model.waits.index_set(), doc="The pair has that inbound service time")
    def pair_waits(model: Any, item: str, si: int) -> Any:
        return sum(model.pair[item, si, s] for s in quotes[item]) == model.waits[item, si]

    @model.Constraint(
        [(part, item, n) for part, item in model.arcs for n in quotes[part][1:]],
        doc="If a part quotes n or more, then its parent waits n or more",
    )
    def parts_in_time(model: Any, part: str, item: str, n: int) -> Any:
        quoted = sum(model.quotes[part, s] for s in quotes[part][n:])
        return quoted <= sum(model.waits[item, si] for si in waits[item][n:])

    model.holding_cost = pyo.Objective(
        expr=sum(
            chain.cost[i] * sqrt(max(si + chain.lead_time[i] - s, 0)) * model.pair[i, si, s]
            for i, si, s in model.pair
        )
    )
