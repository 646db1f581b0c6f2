"""Does `auto` find a feasible plan on invented plants that barely have one?

Each factory is first planned with expensive overtime. Its resources then get the capacity of that
reference plan's busiest period, and no overtime. In every second plant, a period has only what the
reference plan uses plus a tenth of that capacity, and no further demand may be late.
"""

import numpy as np
import pandas as pd
from tables import first_plan_seconds, solve

import lotwise as lw


def cut_to_fit(seed):
    """A plant, and orders that fit it."""
    random = np.random.default_rng(seed)
    items, periods = random.choice([40, 100, 100, 200]), random.choice([16, 26])
    roomy = lw.generate_factory(
        int(items), int(periods), utilisation=random.uniform(0.8, 0.95), seed=seed
    )
    tables = roomy.tables
    tables["resources"]["overtime_cost"] *= 20
    reference = lw.solve(tables, effort=1, threads=1, seed=seed).plan
    load = reference.load.pivot(index="resource", columns="period", values="load")
    peak = load.max(axis=1)
    tables["resources"] = pd.DataFrame({"resource": load.index, "capacity": peak.to_numpy() + 1e-3})
    capacity = load.add(0.1 * peak, axis=0).clip(upper=peak, axis=0) + 1e-3
    tables["capacity"] = capacity.stack().rename("capacity").reset_index()
    if seed % 2:
        late = reference.stock.groupby("item")["backlog"].max() > 0
        tables["items"].loc[~tables["items"]["item"].map(late), "backlog_cost"] = np.nan
    else:
        del tables["capacity"]
    return lw.read(tables), reference.orders


def measure(seconds, count):
    waits = pd.Series(np.nan, range(count))
    for seed in waits.index:
        plant, orders = cut_to_fit(seed)
        assert lw.check(plant, orders).feasible
        # With this gap the solve ends at its first plan.
        waits[seed] = first_plan_seconds(solve(plant, seconds, gap=1, strict=True))
    row = {
        "Plants": count,
        "With a plan": waits.count(),
        "Median time, s": round(waits.median(), 2),
        "Longest time, s": round(waits.max(), 2),
    }
    return f"Each solve has up to {seconds:g} s.", pd.DataFrame([row])
