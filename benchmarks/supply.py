"""Plans for random lead times, against plans that pad every lead time."""

import pandas as pd
from tables import ratio, solve

import lotwise as lw

CHANCES = (0.7, 0.2, 0.1)


def late_suppliers(items, periods, seed):
    """An invented factory whose purchases come 0, 1 or 2 periods late."""
    tables = lw.generate_factory(items, periods, seed=seed).tables
    master = tables["items"]
    bought = master[~master["item"].isin(tables["bom"]["parent"])]
    rows = [
        bought[["item"]].assign(lead_time=bought["lead_time"] + late, probability=chance)
        for late, chance in enumerate(CHANCES)
    ]
    return tables | {"lead_times": pd.concat(rows)}


def padded(tables, periods):
    items = tables["items"]
    longer = items["lead_time"] + periods * items["item"].isin(tables["lead_times"]["item"])
    return {name: table for name, table in tables.items() if name != "lead_times"} | {
        "items": items.assign(lead_time=longer)
    }


def simulated_cost(tables, plan):
    return plan and lw.simulate(tables, plan.orders, runs=500, seed=99).cost


def measure(seconds, sizes):
    rows = []
    for items in sizes:
        tables = late_suppliers(items, periods=26, seed=1)
        cost = simulated_cost(tables, solve(tables, seconds).plan)
        rows.append({"Items": str(items), "Simulated cost": cost})
        for periods in range(len(CHANCES)):
            other = simulated_cost(tables, solve(padded(tables, periods), seconds).plan)
            rows[-1][f"Cost / padding by {periods}"] = ratio(cost, other)
    return f"Each solve has {seconds:g} s.", pd.DataFrame(rows)
