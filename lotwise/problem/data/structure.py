"""The product structure by item, valid on all routes, for bounds that are derived item by item.

Such bounds replace an order by its *nominal* order, which delivers the same quantity at the same
time with the item's shortest lead time and best yield. The real order uses its components no later,
and at least `Arrays.component_quantity` of them, so it requires all that the nominal order does.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lotwise.problem.data.arrays import (
    Arrays,
    Flags,
    Floats,
    Ints,
    by_product_flows,
    delayed,
    has_per_order_flow,
    least_over_routes,
    most_over_routes,
    total_by,
)


def with_structure(a: Arrays, order: Ints) -> Arrays:
    """Fill in the fields derived from the flows. `order` has parents before their components."""
    count, horizon = a.demand.shape
    a = a._replace(
        least_lead=least_over_routes(a, a.lead_time), best_yield=most_over_routes(a, a.yields)
    )
    inputs = _inputs(a)
    pairs, arc = np.unique(inputs.pair, return_inverse=True)
    (parent, part), sure = np.divmod(pairs, count), inputs.is_sure
    least, most = np.full(len(pairs), np.inf), _most_by_arc(inputs, arc, len(pairs))
    np.minimum.at(least, arc[sure], inputs.taken[sure])
    covered = np.bincount(arc[sure], inputs.periods[sure], len(pairs))
    least[covered < np.diff(a.route_start)[parent] * horizon] = 0.0

    unusual = takes_inputs_unevenly(a)
    unusual[a.flow_route[by_product_flows(a)]] = unusual[a.substitutes.route] = True
    unusual[a.flow_route[a.network.leads_back(a.flow_item, a.route_item[a.flow_route])]] = True
    uniform = ~most_over_routes(a, unusual) & (np.bincount(parent, least < most, count) == 0)

    fields: dict[str, Any] = {"order": order, "uniform": uniform}
    for name, ends in (("component", (parent, part)), ("parent", (part, parent))):
        matrix = sparse.csr_array((least, ends), shape=(count, count))
        fields[f"{name}_start"] = matrix.indptr.astype(np.int64)
        fields[name] = matrix.indices.astype(np.int64)
        fields[f"{name}_quantity"] = matrix.data.astype(float)
        levels = [0] * count
    parents, starts = fields["parent"].tolist(), fields["parent_start"].tolist()
    for i in order.tolist():
        levels[i] = max((levels[j] + 1 for j in parents[starts[i] : starts[i + 1]]), default=0)
    return a._replace(level=np.array(levels, np.int64), **fields)


def takes_inputs_unevenly(a: Arrays) -> Flags:
    """By route: whether its inputs differ, in amount or timing, from a nominal order's."""
    is_moved = np.bincount(a.flow_route, (a.flow_per_unit < 0) & (a.flow_delay != 0)) > 0
    return (lag(a) > 0) | (nominal_share(a) < 1) | has_per_order_flow(a) | is_moved


def lag(a: Arrays) -> Ints:
    """By route: how much earlier an order is released than the nominal one."""
    return a.lead_time - a.least_lead[a.route_item]


def nominal_share(a: Arrays) -> Floats:
    """By route: the nominal quantity per unit released."""
    return a.yields / a.best_yield[a.route_item]


def nominal(a: Arrays, quantities: Floats) -> Floats:
    """The nominal releases by item and period, from route-by-period quantities."""
    if not a.uniform.all():
        quantities = delayed(quantities * nominal_share(a)[:, None], lag(a))
    return total_by(a.route_item, quantities, len(a.order))


class _Inputs(NamedTuple):
    """One entry for each flow that consumes an item, and then for each substitute."""

    pair: Ints  # the parent and the component, encoded as one number
    taken: Floats  # the usage per nominal unit
    periods: Ints
    is_sure: Flags  # every unit uses the input, in as many periods as `periods` gives
    is_substitute: Flags


def _inputs(a: Arrays) -> _Inputs:
    count, flows = len(a.demand), (a.flow_per_unit < 0) | (a.flow_per_order < 0)
    flows &= ~a.network.leads_back(a.flow_item, a.route_item[a.flow_route])
    choice, period = np.nonzero(np.diff(a.substitutes.takes, axis=1, prepend=-1.0))
    route = np.append(a.flow_route[flows], a.substitutes.route[choice])
    item = np.append(a.flow_item[flows], a.substitutes.item[choice])
    taken = np.append(-a.flow_per_unit[flows], a.substitutes.takes[choice, period])
    is_substitute = np.arange(len(route)) >= flows.sum()
    replaceable = np.isin(route * count + item, _replaced_inputs(a))
    return _Inputs(
        a.route_item[route] * count + item,
        taken / nominal_share(a)[route],
        np.append((a.flow_stop - a.flow_first)[flows], 0 * choice),
        (taken > 0) & ~is_substitute & ~replaceable,
        is_substitute,
    )


def _most_by_arc(inputs: _Inputs, arc: Ints, count: int) -> Floats:
    most, own = np.zeros(count), ~inputs.is_substitute
    np.maximum.at(most, arc[own], inputs.taken[own])
    return most + np.bincount(arc[~own], inputs.taken[~own], count)


def quantities_taken(a: Arrays) -> list[Floats]:
    """By BOM arc: the distinct positive usages per nominal unit, in ascending order."""
    taken = [np.array([least]) for least in a.component_quantity.tolist()]
    inputs, found = _inputs(a), dict[int, set[float]]()
    arcs = np.unique(inputs.pair, return_inverse=True)[1]
    varies = ~a.uniform[inputs.pair // len(a.order)]
    for arc, quantity in zip(arcs[varies].tolist(), inputs.taken[varies].tolist()):
        found.setdefault(arc, set()).add(quantity)
    for arc, quantities in found.items():
        taken[arc] = np.array(sorted(quantities - {0.0}))
    return taken


def most_usage(a: Arrays) -> sparse.csr_array:
    """The component-by-parent matrix of maximum usage per nominal unit, on any route or date."""
    count, most = len(a.order), a.component_quantity
    if not a.uniform.all():
        inputs = _inputs(a)
        most = _most_by_arc(inputs, np.unique(inputs.pair, return_inverse=True)[1], len(most))
    return sparse.csr_array((most, a.component, a.component_start), shape=(count, count)).T.tocsr()


def _replaced_inputs(a: Arrays) -> Ints:
    """By substitute: its route and the component that it replaces, encoded as one number."""
    return a.substitutes.route * len(a.demand) + a.substitutes.replaced


def rivals(a: Arrays) -> Ints:
    """By substitute: a group number, shared by the substitutes for one input of one route."""
    return np.unique(_replaced_inputs(a), return_inverse=True)[1]
