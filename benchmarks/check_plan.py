"""A plan's cost and violations, worked out apart from lotwise: check_plan.py PLANT ORDERS"""

import sys
from collections import defaultdict
from itertools import accumulate

from plant_files import Plant, read_rows

TOLERANCE = 1e-4


def check(plant, orders):
    """`orders` maps (item, period of release) to a quantity. Returns the cost, and what is
    broken."""
    orders, broken = defaultdict(float, {at: q for at, q in orders.items() if q > 0}), []
    cost = sum(_order_cost(plant, *at, quantity, broken) for at, quantity in orders.items())
    cost += sum(_stock_cost(plant, item, orders, broken) for item in plant.items)
    for resource in plant.users:
        cost += sum(_overtime_cost(plant, resource, t, orders, broken) for t in plant.periods)
    return cost, broken


def _order_cost(plant, item, t, quantity, broken):
    step = plant.value("lot_multiple", t, item)
    if t < 1 or t + plant.lead_time(item) > len(plant.periods):
        broken.append(f"{item} in {t}: outside the horizon")
    if quantity < plant.value("min_lot", t, item) - TOLERANCE:
        broken.append(f"{item} in {t}: under the least lot")
    if step and abs(quantity - step * round(quantity / step)) > TOLERANCE:
        broken.append(f"{item} in {t}: no multiple")
    return plant.value("setup_cost", t, item) + plant.value("unit_cost", t, item) * quantity


def _stock_cost(plant, item, orders, broken):
    """Demand ships once the floor and the parents' orders, now and later, are provided for."""
    flows = (
        plant.receipts[item, t]
        + orders[item, t - plant.lead_time(item)]
        - sum(q * orders[parent, t] for parent, q in plant.parents[item].items())
        for t in plant.periods
    )
    supply = list(accumulate(flows, initial=plant.value("on_hand", item=item)))
    spare = [supply[t] - plant.floor(item, t) for t in plant.periods]
    cost = wanted = 0.0
    for t in plant.periods:
        wanted += plant.demand[item, t]
        shipped = min(wanted, *spare[t - 1 :])
        may_wait = plant.may_be_late(item) and t < len(plant.periods)
        if shipped < (0.0 if may_wait else wanted) - TOLERANCE - 1e-7 * wanted:
            broken.append(f"{item} in {t}: short")
        cost += plant.value("holding_cost", t, item) * (supply[t] - shipped)
        cost += plant.value("backlog_cost", t, item) * (wanted - shipped)
    return cost


def _overtime_cost(plant, resource, t, orders, broken):
    load = sum(
        plant.value("unit_time", t, item, resource) * orders[item, t]
        + plant.value("setup_time", t, item, resource)
        for item in plant.users[resource]
        if orders[item, t]
    )
    overtime = max(load - plant.value("capacity", t, resource=resource), 0.0)
    if overtime > plant.most_overtime(resource) + TOLERANCE + 1e-7 * load:
        broken.append(f"{resource} in {t}: overloaded")
    return overtime * plant.value("overtime_cost", resource=resource)


if __name__ == "__main__":
    folder, file = sys.argv[1:]
    lots = {(row["item"], int(row["period"])): row["quantity"] for row in read_rows(file)}
    total, violations = check(Plant(folder), lots)
    print(*violations, f"cost {total:.4f}, {len(violations)} violations", sep="\n")
    sys.exit(bool(violations))
