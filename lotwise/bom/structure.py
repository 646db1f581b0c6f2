"""The bill of materials as a directed graph. No function recurses, so any depth is allowed."""

from collections.abc import Iterable, Mapping
from typing import Any

import networkx as nx

from lotwise.errors import InputError, require_choice


class CycleError(InputError):
    """An item is, through its components, a component of itself."""

    def __init__(self, path: list[str]) -> None:
        super().__init__(path)
        self.path = path

    def __str__(self) -> str:
        return f"the BOM has a cycle: {' -> '.join(self.path)}"


class Bom:
    """Items, and arcs from each parent to its components. Repeated arcs add up.

    >>> bom = Bom(["bike", "wheel", "spoke"], [("bike", "wheel", 2), ("wheel", "spoke", 32)])
    >>> bom.explode("bike", 10)
    {'wheel': 20.0, 'spoke': 640.0}
    """

    def __init__(
        self,
        items: Iterable[str],
        arcs: Iterable[tuple[str, str, float]],
        lead_times: Mapping[str, int] | None = None,
        phantoms: Iterable[str] = (),
    ) -> None:
        self.graph: nx.DiGraph = nx.DiGraph()
        self.graph.add_nodes_from(items)
        for parent, component, quantity in arcs:
            _add_arc(self.graph, parent, component, quantity)
        self._lead_times = dict(lead_times or {})
        self._phantoms = set(phantoms)
        try:
            self._levels = [list(level) for level in nx.topological_generations(self.graph)]
        except nx.NetworkXUnfeasible:
            cycle = [parent for parent, _ in nx.find_cycle(self.graph)]
            raise CycleError([*cycle, cycle[0]]) from None

    def low_level_codes(self) -> dict[str, int]:
        """The deepest level at which each item appears, parents first. End items have 0."""
        return {item: code for code, level in enumerate(self._levels) for item in level}

    def explode(self, item: str, quantity: float = 1.0) -> dict[str, float]:
        """The gross quantity of everything below `item`, before yield. Phantoms are left out."""
        below = _totals(self.graph.succ, self.low_level_codes(), item, quantity)
        return {part: needed for part, needed in below.items() if part not in self._phantoms}

    def where_used(self, item: str) -> dict[str, float]:
        """Every item above `item`, with how much of `item` one unit of it takes."""
        return _totals(self.graph.pred, reversed(self.low_level_codes()), item, 1.0)

    def cumulative_lead_times(self) -> dict[str, int]:
        """Each item's lead time plus the longest chain of lead times below it, in periods."""
        total: dict[str, int] = {}
        for item in reversed(self.low_level_codes()):
            own = 0 if item in self._phantoms else self._lead_times.get(item, 0)
            total[item] = own + max((total[part] for part in self.graph[item]), default=0)
        return {item: total[item] for item in self.graph}

    def families(self) -> list[list[str]]:
        """The connected components of the BOM. Different groups compete only for capacity."""
        position = {item: index for index, item in enumerate(self.graph)}
        groups = nx.weakly_connected_components(self.graph)
        return [sorted(group, key=position.__getitem__) for group in groups]

    def without_phantoms(self) -> nx.DiGraph:
        """The graph with each phantom's parents linked directly to the phantom's components."""
        if not self._phantoms:
            return self.graph
        graph = self.graph.copy()
        for phantom in reversed(self.low_level_codes()):
            if phantom in self._phantoms:
                for parent, above in list(graph.pred[phantom].items()):
                    for component, below in graph[phantom].items():
                        _add_arc(graph, parent, component, above["quantity"] * below["quantity"])
                    graph.remove_edge(parent, phantom)
        return graph


def _add_arc(graph: nx.DiGraph, parent: str, component: str, quantity: float) -> None:
    before = graph.get_edge_data(parent, component, {"quantity": 0.0})["quantity"]
    graph.add_edge(parent, component, quantity=before + quantity)


def _totals(arcs: Any, order: Iterable[str], item: str, quantity: float) -> dict[str, float]:
    """For each item that `arcs` lead to: `quantity` times the arcs' quantities, over all paths."""
    require_choice("item", item, arcs)
    totals = {item: float(quantity)}
    for start in filter(totals.__contains__, order):
        for end, arc in arcs[start].items():
            totals[end] = totals.get(end, 0.0) + totals[start] * arc["quantity"]
    del totals[item]
    return totals
