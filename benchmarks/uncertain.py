"""Plans for uncertain demand, against plans for the mean plus z standard deviations."""

import numpy as np
import pandas as pd
from tables import percent, ratio, solve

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
    """Known demand, whose cumulative total is z standard deviations above the mean."""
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


def measure(seconds):
    tables = uncertain_factory(items=150, seed=0)
    result = solve(plant := lw.read(tables), seconds)
    row = {"Expected cost": result.objective, "Gap": percent(result.gap)}
    for z in (0.4, 0.8, 1.2, 1.6):
        buffered = lw.check(plant, solve(with_deviations(tables, z), seconds).plan.orders)
        row[f"Cost / plan for z = {z}"] = ratio(result.objective, buffered.cost)
    return f"Each solve has {seconds:g} s.", pd.DataFrame([row])
