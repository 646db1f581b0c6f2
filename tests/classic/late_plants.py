"""Invented plants with late demand, and a check of each cause that does not use its reasoning."""

import numpy as np
import pandas as pd

import lotwise as lw
from tests.plants import demand

PARTS = ["A", "B", "sub", "raw"]


def late_plant(seed):
    """Two products share a part and a material. Returns the tables and `solve`'s arguments."""
    random = np.random.default_rng(seed)

    def some(*values):
        return random.choice(values, len(PARTS))

    items = pd.DataFrame(
        {
            "item": PARTS,
            "setup_cost": some(0, 5, 60),
            "holding_cost": some(0.1, 0.5),
            "lead_time": [0, random.integers(2), random.integers(2), random.integers(4)],
            "on_hand": some(0, 10, 40),
            "max_lot": some(np.nan, np.nan, np.nan, 25),
            "backlog_cost": [random.choice([1, 30]), 30, np.nan, np.nan],
            "unmet_cost": [500, 500, np.nan, np.nan],
        }
    )
    items["safety_stock"] = items["on_hand"] * some(0, 0, 1)
    tables = {
        "items": items,
        "demand": demand(A=random.integers(0, 25, 6), B=random.integers(0, 15, 6)),
        "bom": pd.DataFrame({"parent": ["A", "B", "sub"], "component": ["sub", "raw", "raw"]}),
        "resources": pd.DataFrame(
            {"resource": ["fill", "mix"], "capacity": random.choice([18, 30, 99], 2)}
        ),
        "routing": pd.DataFrame(
            {
                "item": PARTS[:3],
                "resource": ["fill", "fill", "mix"],
                "unit_time": 1,
                "setup_time": 2,
            }
        ),
    }
    if seed % 2:
        tables["receipts"] = pd.DataFrame(
            [{"item": "raw", "period": random.integers(2, 5), "quantity": 60, "reference": "PO-1"}]
        )
    if seed % 5 == 0:
        tables["firm_orders"] = pd.DataFrame([{"item": "A", "period": 2, "quantity": 0}])
    if seed % 7 == 0:
        items.loc[1, ["storage", "min_lot", "max_lot", "on_hand", "safety_stock"]] = (
            "rack",
            20,
            np.nan,
            0,
            0,
        )
        tables["storage"] = pd.DataFrame([{"storage": "rack", "capacity": 8}])
    previous = pd.DataFrame([{"item": "B", "period": 6 - items["lead_time"][1], "quantity": 1}])
    return tables, {"previous": previous, "freeze": 1} if seed % 6 == 1 else {}


def lifted(tables, solving, remedy):
    """The plant with a row's `remedy` carried out."""
    tables, solving = {name: rows.copy() for name, rows in tables.items()}, dict(solving)
    items = tables["items"].set_index("item").astype({"safety_stock": float})
    for step in remedy.split(", and "):
        names = set(step.replace(",", "").split())
        chosen = items.index.isin(names)
        if step.startswith("add time"):
            tables["resources"].loc[tables["resources"]["resource"].isin(names), "capacity"] = 999
        elif step.startswith("expedite"):
            tables["receipts"]["period"] = 1
        elif step.startswith("find more room"):
            tables["storage"]["capacity"] = 999
        elif "freeze" in names:
            solving = {}
        elif "firm" in names:
            del tables["firm_orders"]
        else:
            column = {"get": "lead_time", "let": "safety_stock", "ease": "max_lot"}[step.split()[0]]
            items.loc[chosen, column] = np.nan if column == "max_lot" else 0
    return tables | {"items": items.reset_index()}, solving


def unconfirmed(seed):
    """How many causes the plant has, and those that are not confirmed. With a cause lifted, some
    plan must be less late and otherwise no later. For `cheaper`, such a plan must cost more."""
    tables, solving = late_plant(seed)
    result = lw.solve(tables, "milp", effort=5, gap=0, **solving)
    if result.plan is None:
        return [], []
    late, wrong = lw.mrp(result.plan).late_orders, []
    was = result.plan.stock.set_index(["item", "period"])["backlog"]
    for row in late.itertuples():

        def less_late(model, row=row):
            for key, variable in model.backlog.items():
                variable.setub(
                    was[key] + 1e-5 - 0.2 * row.quantity * (key == (row.item, row.period))
                )

        eased, others = (
            (tables, solving) if row.cause == "cheaper" else lifted(tables, solving, row.remedy)
        )
        other = lw.solve(eased, "milp", edit=less_late, effort=5, gap=0, **others)
        if other.plan is None or (
            row.cause == "cheaper" and other.objective < result.objective - 1e-3
        ):
            wrong.append((seed, row.item, row.period, row.cause, row.remedy))
    return late["cause"].tolist(), wrong
