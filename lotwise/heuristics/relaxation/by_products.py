"""A by-product that is left out of the relaxed plant is still paid for.

What is used of it, less what its sources yield and its stock, has to be ordered. So its users pay
its price, and its sources earn it.
"""

import numpy as np

from lotwise.problem.analysis.requirements import as_usually_planned, firm_demand, requirements
from lotwise.problem.data.arrays import (
    Arrays,
    Flags,
    Floats,
    by_product_flows,
    least_over_routes,
    most_over_routes,
    tiers,
    total_by,
    usage,
)
from lotwise.problem.flows import flows_counted
from lotwise.problem.lot_costs import best_discounts


def priced_by_products(a: Arrays, cut: Flags, left_out: Flags) -> tuple[Floats, float]:
    """What that adds to each route's unit cost, and a constant."""
    count, flows = len(a.order), by_product_flows(a)
    item, route = a.flow_item[flows], a.flow_route[flows]
    source, per_unit = a.route_item[route], a.flow_per_unit[flows]
    cheapest = np.where(a.lot_high > 0, a.unit_cost + best_discounts(a, a.break_cost), np.inf)
    own = np.nan_to_num(least_over_routes(a, cheapest.min(axis=1) / a.yields), posinf=0.0)
    usual = requirements(as_usually_planned(a)).on_time[:, -1]
    is_plentiful = np.bincount(item, per_unit * usual[source], count) >= usual * a.best_yield
    price = own * (left_out & ~is_plentiful)
    price[item[left_out[source]]] = 0.0

    # A source's lots that were cut have earned nothing here. The materials that they no longer
    # take make up for that, unless those came from stock. Each level may claim a share of them.
    levels, value = tiers(a), own * ~left_out
    for tier in levels[::-1]:
        value[tier] += (usage(a).T @ value)[tier] / a.best_yield[tier] * ~left_out[tier]
    earned = most_over_routes(
        a, np.bincount(route, per_unit * price[item], len(a.yields)) / a.yields
    )
    allowed = np.where(cut, np.minimum(earned, value / len(levels)), earned)
    factor = np.ones(count)
    np.minimum.at(
        factor, item, np.divide(allowed, earned, out=np.ones(count), where=earned > 0)[source]
    )
    claimed = np.divide(allowed, value, out=np.zeros(count), where=cut & (value > 0))
    parent, above = np.repeat(np.arange(count), np.diff(a.component_start)), np.zeros(count)
    for tier in levels:
        claimed[tier] += above[tier]
        arcs = np.isin(parent, tier)
        np.maximum.at(above, a.component[arcs], claimed[parent[arcs]])
    given = np.maximum(a.opening, 0.0) + np.maximum(a.receipts, 0.0).sum(axis=1)

    price *= factor
    pair = a.flow_route * count + a.flow_item
    is_sure = ~np.isin(pair, a.substitute_route * count + a.substitute_for) | (a.flow_per_unit > 0)
    paid = -a.flow_per_unit * price[a.flow_item] * is_sure * ~left_out[a.route_item[a.flow_route]]
    by_route = total_by(a.flow_route, paid[:, None] * flows_counted(a), len(a.yields))
    return by_route, float(price @ (firm_demand(a)[:, -1] - given) - (claimed * value) @ given)
