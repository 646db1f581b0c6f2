"""Networks: the public multi-plant instances, and an invented one with trucks and shifts.

    python benchmarks/networks.py public FOLDER [NAME ...] --seconds 60
    python benchmarks/networks.py invented --seconds 30 --milp-seconds 300

FOLDER has the plants-* folders and reference.csv, with the yardstick beside it.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd

import lotwise as lw
from lotwise.classic.valuation import unavoidable_cost
from lotwise.io.files.ownership import csv_files, write_files
from lotwise.io.results.folders import plan_tables

PLANTS, DEPOTS = ("north", "south", "east"), ("coast", "city")


def invented_network(items=100, weeks=13, seed=0):
    """Three plants and two depots. Products take subassemblies, which take bought parts. Each made
    item has two plants, and regular time covers about 85% of the load."""
    rng = np.random.default_rng(seed)
    sizes = {"product": 3 * items // 10, "assembly": 3 * items // 10}
    sizes["part"] = items - sum(sizes.values())
    names = {kind: [f"{kind} {n + 1}" for n in range(size)] for kind, size in sizes.items()}
    bom = [
        (parent, str(part), int(rng.integers(1, 3)))
        for above, below in (("product", "assembly"), ("assembly", "part"))
        for parent in names[above]
        for part in rng.choice(names[below], 2, replace=False)
    ]
    demand = pd.DataFrame(
        [
            (item, site, week, round(mean * rng.uniform(0.5, 1.5)))
            for item in names["product"]
            for site in (*DEPOTS, str(rng.choice(PLANTS)))
            for mean in [rng.uniform(10, 50)]
            for week in range(3, weeks + 1)
        ],
        columns=["item", "site", "period", "quantity"],
    )
    need = dict.fromkeys(names["assembly"] + names["part"], 0.0)
    need |= (demand.groupby("item")["quantity"].sum() / (weeks - 1)).to_dict()
    for parent, part, quantity in bom:
        need[part] += quantity * need[parent]
    rows, routing, load = [], [], {}
    for kind, holding, weight in (
        ("product", 1.0, 5),
        ("assembly", 0.25, 1.5),
        ("part", 0.05, 0.4),
    ):
        for item in names[kind]:
            setup, cost = rng.uniform(100, 400), holding * rng.uniform(10, 30)
            rows.append((item, "", holding, setup, cost, weight, "yes"))
            rows += [(item, site, *[None] * 4, "no") for site in DEPOTS]
            time = holding * rng.uniform(0.05, 0.15)
            for site in rng.choice(PLANTS, 2, replace=False) if kind != "part" else ():
                line = f"{site} {kind} line"
                routing.append((item, site, line, time, 2.0, cost * rng.uniform(0, 0.1)))
                load[line] = load.get(line, 0.0) + (time * need[item] + 1.0) / 2
    columns = ["item", "site", "holding_cost", "setup_cost", "unit_cost", "weight", "orderable"]
    lanes = [(*pair, 0) for pair in permutations(PLANTS, 2)]
    lanes += [(plant, depot, 1) for plant in PLANTS for depot in DEPOTS]
    lanes += [(*pair, 0) for pair in permutations(DEPOTS, 2)]
    lines = pd.DataFrame({"resource": list(load), "capacity": 0.85 * np.array([*load.values()])})
    shifts = lines.merge(pd.DataFrame({"shift": ["late", "night"], "cost": [600, 900]}), "cross")
    return {
        "items": pd.DataFrame(rows, columns=columns),
        "bom": pd.DataFrame(bom, columns=["parent", "component", "quantity"]),
        "demand": demand,
        "routing": pd.DataFrame(
            routing, columns=["item", "site", "resource", "unit_time", "setup_time", "unit_cost"]
        ),
        "resources": lines,
        "shifts": shifts.assign(capacity=0.4 * shifts["capacity"], start_cost=300, min_periods=2),
        "lanes": pd.DataFrame(lanes, columns=["from", "to", "lead_time"]).assign(
            unit_cost=0.05,
            truck_capacity=1500,
            truck_cost=rng.uniform(250, 500, len(lanes)).round(),
        ),
    }


def public(folder, names, seconds):
    reference = pd.read_csv(folder / "reference.csv", index_col="plant")
    print("plant, cost over the best published, bound over Gurobi's, seconds, peak GB")
    ratios = []
    for name in names or [name for name in reference.index if name.startswith("plants-")]:
        result, known = lw.solve(folder / name, time_limit=seconds, threads=2), reference.loc[name]
        with tempfile.TemporaryDirectory() as out:
            write_files(Path(out), csv_files(plan_tables(result.plan)))
            check = [sys.executable, folder.parent / "yardstick/networks.py", folder / name, out]
            cost = float(subprocess.run(check, capture_output=True, check=True).stdout.split()[1])
        ratios.append(cost / known["published_cost"])
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        bound = result.bound / known["gurobi_bound"]
        print(
            f"{name}, {ratios[-1]:.4f}, {bound:.4f}, {result.runtime:.1f}, {peak:.2f}", flush=True
        )
    print(f"mean, {np.mean(ratios):.4f}")


def invented(seconds, milp_seconds):
    plant = lw.read(invented_network())
    fixed = unavoidable_cost(plant)
    for method, limit in (("auto", seconds), ("milp", milp_seconds))[: 1 + bool(milp_seconds)]:
        result = lw.solve(plant, method, time_limit=limit, threads=2)
        print(result, {kind: round(cost) for kind, cost in result.costs.items()})
        if result.plan is not None and result.bound is not None:
            first = result.history.dropna(subset="objective")["time"].iloc[0]
            gap = (result.objective - result.bound) / (result.objective - fixed)
            print(
                f"first plan after {first:.1f} s, gap on the avoidable cost {gap:.2%}", flush=True
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=["public", "invented"])
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--milp-seconds", type=float, default=0)
    given = parser.parse_args()
    if given.kind == "public":
        public(given.folder, given.names, given.seconds)
    else:
        invented(given.seconds, given.milp_seconds)
