"""Splits a plant's demand into commodities, and explodes the BOM of each into a tree."""

import numpy as np

from lotwise.heuristics.relaxation.commodity_paths import Trees
from lotwise.heuristics.relaxation.coupling import traced_arcs
from lotwise.problem.data.arrays import Arrays, Flags, Floats, Ints, is_by_product, starts_of


def traced_items(a: Arrays) -> Flags:
    """By item: it has one source. Any other item counts as free, with all that goes into it."""
    return (np.diff(a.route_start) == 1) & ~is_by_product(a)


def commodity_trees(a: Arrays, life: Ints) -> Trees:
    is_traced, count = traced_items(a), len(a.order)
    quantities, taken_early = traced_arcs(a)
    quantities = quantities * (taken_early == 0) * is_traced[a.component]
    root, quantity, delivery = _commodities(a, life)
    nodes, arcs = list[tuple[int, int, float]](), list[tuple[int, int, float]]()
    place = np.argsort(a.order)
    for top in np.unique(root).tolist():
        need, waiting, own = {top: 1.0}, {top}, []
        while waiting:
            waiting.remove(i := min(waiting, key=place.item))
            for arc in range(a.component_start[i], a.component_start[i + 1]):
                if taken := quantities[arc] * need[i] / a.best_yield[i]:
                    waiting.add(j := a.component.item(arc))
                    need[j] = need.get(j, 0.0) + taken
                    own.append((i, j, taken))
        number = {i: n for n, i in enumerate(sorted(need, key=place.item))}
        arcs += [(len(nodes) + number[i], number[j], taken / need[j]) for i, j, taken in own]
        nodes += [(top, i, need[i]) for i in number]
    (tree, item, needs), (parent, child, part) = (
        np.reshape(rows, (-1, 3)).T.copy() for rows in (nodes, arcs)
    )
    node_start = starts_of(tree, count)
    return Trees(
        node_start=node_start,
        item=item.astype(np.int64),
        need=needs,
        arc_start=starts_of(parent, len(nodes)),
        child=child.astype(np.int64),
        part=part,
        tree=root,
        quantity=quantity,
        delivery=delivery,
        weight_start=np.append(0, np.cumsum(np.diff(node_start)[root])),
    )


def _commodities(a: Arrays, life: Ints) -> tuple[Ints, Floats, Floats]:
    """The item, the quantity and the costs of delivery of each."""
    is_traced, horizon = traced_items(a)[:, None], len(a.length)
    item, due = np.nonzero((a.demand > 1e-6 * a.unit[:, None]) & is_traced)
    owed = np.pad(np.cumsum(a.backlog_cost[item], axis=1), ((0, 0), (1, 0)))
    late, period = owed - owed[np.arange(len(item)), due, None], np.arange(horizon + 1)
    is_allowed = (period == due[:, None]) | a.may_be_late[item, None] & (period > due[:, None])
    late[:, -1] += a.unmet_cost[item, -1]
    is_allowed[:, -1] &= a.may_stay_open[item]
    cost = np.where(is_allowed, late, np.inf)
    cost[:, -1] = np.fmin(
        cost[:, -1], np.where(a.may_be_lost[item], a.unmet_cost[item, due], np.inf)
    )
    is_perishable = (life > 0) & (life < horizon)
    held, until = np.nonzero(
        (a.floor > 1e-6 * a.unit[:, None]) & is_traced & is_perishable[:, None]
    )
    fresh = np.where(period == until[:, None], 0.0, np.inf)
    quantity = a.demand[item, due]
    return (
        np.append(item, held),
        np.append(quantity, np.zeros(len(held))),
        np.vstack([quantity[:, None] * cost, fresh]),
    )
