"""What-if, a limit by table and by edit, and what a comparison costs beyond its runs."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from tables import timed

import lotwise as lw


def more_freedom():
    plant, changes = lw.generate_factory(60), []
    variants = {
        "more time": lw.scale("resources.capacity", 1.02),
        "second machine": lw.second_machine(plant.resources[-1]),
        "nothing": lambda tables: None,
    }
    for seed in range(5):
        table = lw.what_if(plant, variants, effort=1.5, seed=seed).table.set_index("variant")
        changes.append(table["change"] / table["objective"]["base"])
    print(pd.DataFrame(changes).agg(["min", "max"]).round(4))


def carbon_limit():
    """Setups and stock emit. The limit is 5% under what the cheapest plan does."""
    tables = lw.generate_factory(150).tables
    items, random = tables["items"], np.random.default_rng(0)
    tables["measures"] = items[["item"]].assign(
        measure="carbon",
        per_order=random.uniform(0, 2, len(items)) * items["setup_cost"],
        per_stock=random.uniform(0, 0.5, len(items)) * items["holding_cost"],
    )
    most = 0.95 * lw.solve(tables, time_limit=5).plan.measures["carbon"]

    def cap(model):
        model.cap = pyo.Constraint(expr=model.data.measure["carbon"] <= most)

    by_table = lw.solve(tables | {"limits": {"measure": ["carbon"], "most": most}}, time_limit=15)
    by_edit = lw.solve(tables, edit=cap, time_limit=15)
    print(by_table, by_edit, f"edit over table: {by_edit.objective / by_table.objective:.4f}")


def comparison():
    plants = [lw.generate_factory(60, seed=seed) for seed in range(3)]
    found, seconds = timed(lambda: lw.compare(plants, seeds=10, time_limit=2, jobs=2))
    solving = found.runs["runtime"].sum() / 2
    print(f"30 runs on 2 workers: {seconds / solving:.2f} times their solving")


if __name__ == "__main__":
    more_freedom()
    carbon_limit()
    comparison()
