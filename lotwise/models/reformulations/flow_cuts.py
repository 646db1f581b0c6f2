"""Cuts that join the facility-location shares to the path of a resource's setups.

A resource that carries setups over is one unit of flow through nodes (item, period): a changeover
is an arc within a period, and a carry-over is an arc into the next. For any set S of nodes and any
net requirement g,

    the flow that enters S >= the share of g that is supplied from S.

These include the subtour, start-up and changeover-group inequalities. A minimum cut separates them.
"""

import numpy as np

from lotwise.models.matrix.layout import Layout
from lotwise.models.reformulations.cuts import ZERO, Cuts, SetupColumns
from lotwise.models.reformulations.facility_location import FacilityLocation
from lotwise.models.reformulations.min_cuts import SOURCE, Network, violated_cuts
from lotwise.models.rules.changeovers import Changeovers
from lotwise.problem.data.arrays import Floats, Ints, spans, starts_of
from lotwise.problem.features.carry_overs import carrying


class FlowCuts:
    def __init__(self, layout: Layout) -> None:
        self._layout, setups = layout, SetupColumns(layout)
        self._network = Network(*_arcs(layout, setups), setups.anew.ravel(), *_shares(layout))

    @staticmethod
    def applies(layout: Layout) -> bool:
        return "carried" in layout.columns and bool(np.any(layout.columns.get("supplies", -1) >= 0))

    def separate(self, x: Floats) -> Cuts:
        values = np.append(x * self._layout.unit, [1.0, 0.0])  # at `ONE` and `ZERO`
        row, column, value = violated_cuts(self._network, values)
        low = np.zeros(row.max(initial=-1) + 1)
        return Cuts.of(self._layout, "setup_flow", low, (row, column, value))


def _arcs(layout: Layout, setups: SetupColumns) -> tuple[Ints, Ints, Ints, Ints]:
    """The first four fields of `Network`."""
    a, node = layout.data.arrays, np.arange(setups.anew.size).reshape(setups.anew.shape)
    is_sequenced = a.changeovers.sequenced[a.operation_resource, None]
    source = np.full_like(node, SOURCE)
    from_outside = np.where(is_sequenced, setups.by_name.get("first_setup", ZERO), setups.anew)
    arcs = [
        (np.where(np.arange(len(a.length)) > 0, node - 1, SOURCE), node, setups.carried),
        (source, node, from_outside),
    ]
    for rule in (rule for rule in layout.data.rules if isinstance(rule, Changeovers)):
        arcs.append((node[rule.allowed[:, 0]], node[rule.allowed[:, 1]], setups.by_name["follows"]))
    tail, head, column = (np.concatenate([grid.ravel() for grid in part]) for part in zip(*arcs))
    order = np.argsort(head, kind="stable")
    return starts_of(head[order], node.size), tail[order], head[order], column[order]


def _shares(layout: Layout) -> tuple[Ints, Ints, Ints, Floats]:
    """The last four fields of `Network`."""
    a, columns = layout.data.arrays, layout.columns["supplies"]
    rule = next(rule for rule in layout.data.rules if isinstance(rule, FacilityLocation))
    (route, due), horizon = rule.assignments, len(a.length)
    row, operation = spans(a.operation_start, route)
    entry, t = np.nonzero((columns[row] >= 0) & carrying(a)[operation, None])
    row, operation = row[entry], operation[entry]
    item = a.route_item[route[row]]
    keys = (a.operation_resource[operation] * len(a.order) + item) * horizon + due[row]
    groups, group = np.unique(keys, return_inverse=True)
    order, column = np.argsort(group, kind="stable"), columns[row, t]
    factor = 1.0 / rule.net_requirement[item, due[row]]
    node = operation * horizon + t
    return starts_of(group[order], len(groups)), node[order], column[order], factor[order]
