"""Gaps and plans on the sets of plants where the bound matters most, against their targets.

    python benchmarks/bounds.py [SET...] [--instances FOLDER] [--seconds LIMIT]

The public plants are looked for by name, in FOLDER's subfolders. Sets that are not found are
skipped. The plants with short shelf lives or uncertain demand are invented. Nothing else should run
on the machine meanwhile.
"""

import argparse
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from tables import percent, show, solve
from uncertain import uncertain_factory

import lotwise as lw

SETS = {
    "psp": (60, "a gap of at most 5% on each"),
    "care": (60, "a median gap of at most 12%"),
    "examples": (60, "gaps of at most 5% on ice-cream and 0.1% on sauces"),
    "depots": (20, "within 0.1% of the optimum on each"),
    "shelf-life": (15, "gaps of at most 12%"),
    "uncertain": (20, "gaps of at most 12%"),
    "multilsb-SET3": (60, "within 1% of the best known costs on average, and 2.5% on each"),
}
"""The time limit in seconds, and the target."""
ONE_ITEM = """
import time
began = time.perf_counter()
import lotwise as lw
demand = {"item": "A", "period": range(1, 13), "quantity": [10, 62, 12, 130] * 3}
plant = {"items": {"item": ["A"], "setup_cost": 100, "holding_cost": 1}, "demand": demand}
lw.solve(plant)
first = time.perf_counter()
for _ in range(20):
    lw.solve(plant)
print(f"first solve {first - began:.2f} s, later ones {50 * (time.perf_counter() - first):.0f} ms")
"""


def perishable_factory(items, floors):
    """Every component keeps for one to three periods, and nothing has a unit cost."""
    tables = lw.generate_factory(items, periods=26, seed=0).tables
    master = tables["items"].assign(unit_cost=0.0)
    is_component = master["item"].isin(tables["bom"]["component"])
    lives = np.random.default_rng(0).integers(1, 4, len(master))
    master["shelf_life"] = np.where(is_component, lives, np.nan)
    if not floors:
        master.loc[is_component, ["safety_stock", "stock_floor"]] = np.nan
    return tables | {"items": master}


def with_dear_lateness(tables):
    """A late unit is 20 times as dear as a held one."""
    master = tables["items"]
    late = 20 * master["holding_cost"].where(master["backlog_cost"].notna())
    return tables | {"items": master.assign(backlog_cost=late)}


def plants_of(name, folder):
    if name == "examples":
        return {example: lw.example(example) for example in ("ice-cream", "sauces")}
    if name == "shelf-life":
        kinds = {"150 items": False, "150 items, components with safety stock": True}
        return {kind: perishable_factory(150, floors) for kind, floors in kinds.items()}
    if name == "uncertain":
        return {
            f"{items} items": with_dear_lateness(uncertain_factory(items, 0)) for items in (40, 150)
        }
    return {path.name: path for path in sorted(folder.glob(f"*/{name}-*"))}


def best_known(plant):
    """From a `reference.csv` beside the plant's folder, or else from `published_costs.csv`."""
    if not isinstance(plant, Path):
        return None
    own = plant.with_name("reference.csv")
    table = pd.read_csv(own if own.exists() else Path(__file__).with_name("published_costs.csv"))
    costs = table.set_index(table.columns[0]).filter(regex="^(best_|published_)?cost$")
    return costs.min(axis=1).get(plant.name)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", help=f"of {', '.join(SETS)} and one-item")
    parser.add_argument("--instances", type=Path, default=Path("../shared"))
    parser.add_argument("--seconds", type=float, help="in place of each set's own time limit")
    given = parser.parse_args()
    if unknown := set(given.sets) - {*SETS, "one-item"}:
        parser.error(f"there is no set {unknown.pop()}")
    warnings.simplefilter("ignore", lw.InputWarning)
    for name in given.sets or [*SETS, "one-item"]:
        if name == "one-item":
            subprocess.run([sys.executable, "-c", ONE_ITEM], check=True)
            continue
        (seconds, target), rows = SETS[name], {}
        for label, plant in plants_of(name, given.instances).items():
            result, best = solve(plant, given.seconds or seconds), best_known(plant)
            rows[label] = {
                "Cost": result.objective,
                "Bound": result.bound,
                "Gap": percent(result.gap),
                "Cost over the best known": f"{result.objective / best:.4f}" if best else "",
            }
        if rows:
            table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("Plant")
            show(f"{name}, at {given.seconds or seconds:g} s. The target is {target}.", table)


if __name__ == "__main__":
    main()
