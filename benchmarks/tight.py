"""Does `auto` find a plan on invented plants that only just have one?

    tight.py [COUNT] [--seconds 10]

Each plant is cut to fit a witness: a plan for the same factory with a little overtime. Its
resources get the capacity of the witness's busiest period, and no overtime. In every second plant
no period has more than the witness needs, plus a tenth of that capacity, and no demand may be late.
"""

import argparse

import numpy as np
import pandas as pd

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
    witness = lw.solve(tables, effort=1, threads=1, seed=seed).plan
    load = witness.load.pivot(index="resource", columns="period", values="load")
    peak = load.max(axis=1)
    tables["resources"] = pd.DataFrame({"resource": load.index, "capacity": peak.to_numpy() + 1e-3})
    capacity = load.add(0.1 * peak, axis=0).clip(upper=peak, axis=0) + 1e-3
    tables["capacity"] = capacity.stack().rename("capacity").reset_index()
    if seed % 2:
        late = witness.stock.groupby("item")["backlog"].max() > 0
        tables["items"].loc[~tables["items"]["item"].map(late), "backlog_cost"] = np.nan
    else:
        del tables["capacity"]
    return lw.read(tables), witness.orders


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=50)
    parser.add_argument("--seconds", type=float, default=10)
    given = parser.parse_args()
    waits = []
    for seed in range(given.count):
        plant, orders = cut_to_fit(seed)
        assert lw.check(plant, orders).feasible
        # With this gap the solve ends at its first plan.
        result = lw.solve(plant, time_limit=given.seconds, threads=2, gap=1)
        waits.append(result.history.dropna(subset="objective")["time"].min())
        print(f"{seed:3} {plant!r}: first plan after {waits[-1]:.2f} s", flush=True)
    print(f"{np.isfinite(waits).sum()} of {given.count} have a plan.")
    print(f"Median wait {np.nanmedian(waits):.2f} s, longest {np.nanmax(waits):.2f} s.")


if __name__ == "__main__":
    main()
