"""A seeded generator of random plants with the features of a typical factory."""

import numpy as np
import pandas as pd

from lotwise.errors import InputError
from lotwise.io.instances.generators import seeded
from lotwise.io.tables.reading import read
from lotwise.problem.data.arrays import Floats
from lotwise.problem.data.grids import numbered_rows
from lotwise.problem.plant import Problem


def generate_factory(
    items: int, periods: int = 26, *, utilisation: float = 0.7, tight: bool = False, seed: int = 0
) -> Problem:
    """Generate a plant with four BOM levels, lead times, stock, open orders, safety stock, lot
    rules, backlog and a shutdown.

    `utilisation` is run time over capacity. A `tight` plant's overtime is limited to 15%.
    """
    if items < 4:
        raise InputError("A factory has four levels, so it needs at least 4 items.")
    random, count = seeded(seed, utilisation, periods, items), items
    level = np.sort(np.arange(count) % 4)
    names = np.array([f"{'ABCD'[tier]}{number:05}" for number, tier in enumerate(level)])
    arcs = {}
    for i in np.flatnonzero(level > 0):
        arcs[random.choice(np.flatnonzero(level == level[i] - 1)), i] = random.choice([1, 1, 2, 3])
    for i in np.flatnonzero(level < 3):
        arcs[i, random.choice(np.flatnonzero(level > level[i]))] = random.choice([1, 1, 2])
    rate = np.where(level == 0, random.uniform(10, 80, count), 0.0)
    season = 1 + 0.25 * np.sin(np.arange(periods) / 4 + random.uniform(0, 6, (count, 1)))
    wanted = np.round(rate[:, None] * season * random.uniform(0.6, 1.4, (count, periods)))
    holding = random.uniform(0.01, 0.08, count)
    for (parent, part), quantity in sorted(arcs.items()):
        rate[part] += quantity * rate[parent]
    for (parent, part), quantity in sorted(arcs.items(), reverse=True):
        holding[parent] += quantity * holding[part]
    lead = random.integers(0, [1, 2, 2, 3], (count, 4))[np.arange(count), level]

    def some(share: float, values: Floats) -> Floats:
        return np.where(random.random(count) < share, np.ceil(values), np.nan)

    master = pd.DataFrame(
        {
            "item": names,
            "setup_cost": np.round(holding * rate * random.uniform(1, 6, count) ** 2 / 2, 2),
            "holding_cost": holding.round(4),
            "lead_time": lead,
            "on_hand": np.ceil(rate * (1.6 * lead + random.uniform(1.5, 3, count))),
            **dict.fromkeys(("safety_stock", "stock_floor"), some(0.3, rate / 2)),
            "min_lot": some(0.2, 2.5 * rate),
            "lot_multiple": some(0.2, 0.8 * rate),
            "backlog_cost": np.where(level == 0, (15 * holding).round(2), np.nan),
        }
    )
    made = np.flatnonzero(level < 3)
    routing = pd.DataFrame(
        {
            "item": names[made],
            "resource": [f"cell-{n}" for n in random.permutation(len(made)) // 9],
            "unit_time": np.round(random.uniform(3, 9, len(made)) / rate[made], 5),
            "setup_time": random.uniform(0.5, 3, len(made)).round(1),
        }
    )
    hours = (routing["unit_time"] * rate[made]).groupby(routing["resource"]).sum()
    resources = np.ceil(hours / utilisation).rename("capacity").reset_index()
    resources["overtime_cost"] = round(master["setup_cost"].median(), 2)
    resources["max_overtime"] = np.ceil(0.15 * resources["capacity"]) if tight else np.nan
    ends, on_order = np.flatnonzero(level == 0), np.flatnonzero(lead > 0)[::2]
    # A made item's open order would need parts and time, so it counts as finished and in stock.
    finished, bought = on_order[level[on_order] < 3], on_order[level[on_order] == 3]
    master.loc[finished, "on_hand"] += np.ceil(rate[finished])
    tables = {
        "items": master,
        "demand": numbered_rows(names[ends].tolist(), "item", quantity=wanted[ends]),
        "bom": pd.DataFrame(
            [(names[p], names[c], q) for (p, c), q in arcs.items()],
            columns=["parent", "component", "quantity"],
        ),
        "receipts": pd.DataFrame(
            {"item": names[bought], "period": 1, "quantity": np.ceil(rate[bought])}
        ),
        "resources": resources,
        "routing": routing,
        "capacity": resources[["resource"]].assign(
            period=max(periods // 2, 1), capacity=np.ceil(resources["capacity"] / 2)
        ),
    }
    return read(tables).replace(f"factory-{items}x{periods}")
