"""Lot sizes and sequences in one plan, against planning first and sequencing afterwards.

The factory is invented: four levels, and six groups from light to dark.
"""

from itertools import product

import numpy as np
import pandas as pd
from tables import percent, ratio, solve

import lotwise as lw

GROUPS = 6


def factories(items, seed):
    """The factory with changeovers, and the same with each setup at its average.

    Going darker costs little and going lighter much. A changeover to another group is on average
    three times what is left of an item's own setup."""
    averaged = lw.generate_factory(items, seed=seed).tables
    tables = {name: frame.copy() for name, frame in averaged.items()}
    items, routing = tables["items"], tables["routing"]
    group = np.random.default_rng(seed).integers(GROUPS, size=len(items))
    items["changeover_group"] = [f"shade {number}" for number in group]
    effort = {
        (before, after): 0 if before == after else 1 if after > before else 1 + before - after
        for before, after in product(range(GROUPS), repeat=2)
    }
    rows = []
    for resource, own in routing.groupby("resource"):
        is_own = items["item"].isin(own["item"])
        time, cost = own["setup_time"].mean(), items["setup_cost"][is_own].mean()
        usual = np.mean([effort[pair] for pair in product(group[is_own], repeat=2)]) or 1.0
        for before, after in product(np.unique(group[is_own]), repeat=2):
            share = 0.75 * effort[before, after] / usual
            rows.append((resource, f"shade {before}", f"shade {after}", share * time, share * cost))
    routing["setup_time"] *= 0.25
    items.loc[items["item"].isin(routing["item"]), "setup_cost"] *= 0.25
    tables["changeovers"] = pd.DataFrame(rows, columns=["resource", "from", "to", "time", "cost"])
    return lw.read(tables), lw.read(averaged)


def measure(seconds):
    plant, averaged = factories(items=150, seed=0)
    together = solve(plant, seconds)
    afterwards = lw.check(plant, solve(averaged, seconds).plan.orders)
    row = {
        "Cost": together.objective,
        "Gap": percent(together.gap),
        "Cost / two-step plan": ratio(together.objective, afterwards.cost),
        "Two-step plan is feasible": "yes" if afterwards.feasible else "no",
    }
    return f"Each solve has {seconds:g} s.", pd.DataFrame([row])
