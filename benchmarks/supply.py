"""Random lead times: the plan from `solve` against padding all lead times, and two timings.

python benchmarks/supply.py [--items 60 150] [--seconds 30] [--seed 1] [--large]
"""

import argparse
import resource
import time

import numpy as np
import pandas as pd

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


def against_padding(items, seed, **limit):
    tables, row = late_suppliers(items, 26, seed), {"items": items}
    for periods in range(len(CHANCES)):
        plan = lw.solve(padded(tables, periods), **limit).plan
        row[f"padded by {periods}"] = np.nan if plan is None else simulated(tables, plan.orders)
    result = lw.solve(tables, **limit)
    row["lotwise"] = simulated(tables, result.plan.orders)
    row["saving"] = 1 - row["lotwise"] / np.nanmin([*row.values()][1:-1])
    return row | {"objective off by": result.objective / row["lotwise"] - 1}


def simulated(tables, orders):
    return lw.simulate(tables, orders, runs=500, seed=99).cost


def large(seed):
    tables = late_suppliers(1000, 52, seed)
    plan = lw.solve(padded(tables, 0), time_limit=5).plan
    began = time.perf_counter()
    lw.simulate(tables, plan.orders, runs=1000)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"1,000 runs at 1,000 items: {time.perf_counter() - began:.1f} s, {memory:.2f} GB")
    demand = tables["demand"]
    found = lw.place_buffers(tables | {"demand": demand.assign(sd=0.3 * demand["quantity"])})
    print(f"Buffers at 1,000 items: a gap of {found.gap:.2%} in {found.runtime:.1f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, nargs="*", default=[60, 150])
    parser.add_argument("--seconds", type=float, default=30.0)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--large", action="store_true")
    given = parser.parse_args()
    rows = [against_padding(n, given.seed, time_limit=given.seconds) for n in given.items]
    print(pd.DataFrame(rows).round(4).to_string(index=False))
    if given.large:
        large(given.seed)
