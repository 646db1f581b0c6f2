"""Plans for uncertain demand, against plans for the mean plus z deviations.

python benchmarks/uncertain.py ITEMS SECONDS [SEED [Z ...]]
"""

import sys

import numpy as np

import lotwise as lw

SPREAD, LATE_OVER_HOLDING = 0.3, 10


def uncertain_factory(items, seed, periods=26):
    tables = lw.generate_factory(items, periods=periods, seed=seed).tables
    is_sold = tables["items"]["item"].isin(tables["demand"]["item"])
    late = LATE_OVER_HOLDING * tables["items"]["holding_cost"].where(is_sold)
    tables["items"]["backlog_cost"] = tables["items"].get("backlog_cost", late).fillna(late)
    tables["demand"]["sd"] = SPREAD * tables["demand"]["quantity"]
    return tables


def with_deviations(tables, z):
    """Sure demand, whose running total is z deviations above the mean's."""
    demand = tables["demand"].sort_values(["item", "period"])
    buffer = z * np.sqrt((demand["sd"] ** 2).groupby(demand["item"]).cumsum())
    more = buffer.groupby(demand["item"]).diff().fillna(buffer)
    items = tables["items"].copy()
    is_sold = items["item"].isin(demand["item"])
    items.loc[is_sold, ["safety_stock", "stock_floor", "unmet_cost"]] = (
        0.0  # as the uncertain plant has it
    )
    demand = demand.assign(quantity=demand["quantity"] + more).drop(columns="sd")
    return tables | {"items": items, "demand": demand}


def main(items, seconds, seed=0, *deviations):
    tables = uncertain_factory(int(items), int(seed))
    plant, limits = lw.read(tables), {"time_limit": seconds, "threads": 2}
    ours = lw.solve(plant, **limits)
    print(f"expected cost {ours.objective:,.0f}, gap {ours.gap:.1%}", flush=True)
    for z in deviations:
        theirs = lw.check(plant, lw.solve(with_deviations(tables, z), **limits).plan.orders)
        print(f"z = {z}: {theirs.cost:,.0f}, ours is {ours.objective / theirs.cost:.3f} of it")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
