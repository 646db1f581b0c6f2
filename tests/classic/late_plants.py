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
    items["stock_floor"] = items["on_hand"] * some(0, 0, 1)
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
        items.loc[1, ["storage", "min_lot", "max_lot", "on_hand", "stock_floor"]] = (
            "rack",
            20,
            np.nan,
            0,
            0,
        )
        tables["storage"] = pd.DataFrame([{"storage": "rack", "capacity": 8}])
    previous = pd.DataFrame([{"item": "B", "period": 6 - items["lead_time"][1], "quantity": 1}])
    return tables, {"previous": previous, "freeze": 1} if seed % 6 == 1 else {}


def steps(remedy):
    """Each with its words and one name. The plants' names hold no spaces."""
    for step in remedy.split(", and "):
        words = step.replace(",", "").split()
        for name in (word for word in words if word in (*PARTS, "fill", "mix", "rack", "PO-1")):
            yield words, name


def lifted(tables, solving, chosen):
    """The plant with these steps of a remedy carried out."""
    tables = {name: rows.copy() for name, rows in tables.items()}
    items = tables["items"].set_index("item").astype({"stock_floor": float})
    frozen = {name: 0 for name in PARTS if solving}
    for words, name in chosen:
        if words[0] == "add":
            tables["resources"].loc[tables["resources"]["resource"] == name, "capacity"] = 999
        elif words[0] == "expedite":
            tables["receipts"]["period"] = 1
        elif words[0] == "find":
            tables["storage"]["capacity"] = 999
        elif "freeze" in words:
            del frozen[name]
        elif "firm" in words:
            del tables["firm_orders"]
        else:
            column = {"get": "lead_time", "lower": "stock_floor", "raise": "max_lot"}[words[0]]
            items.loc[name, column] = np.nan if column == "max_lot" else 0
    firm = [
        tables.get("firm_orders"),
        pd.DataFrame({"item": [*frozen], "period": 1, "quantity": 0}),
    ]
    return tables | {"items": items.reset_index(), "firm_orders": pd.concat(firm)}


def _on_time(tables, plan, row, keeps_other_work):
    """The best plan that ships the row on time and nothing else later, if there is one."""
    was = plan.stock.set_index(["item", "period"])["backlog"]
    orders = plan.orders.set_index(["item", "period"])["quantity"]
    lead_time = plan.problem.table("items").set_index("item")["lead_time"]

    def edit(model):
        for key, variable in model.backlog.items():
            variable.setub(was[key] * (key != (row.item, row.period)) + 1e-5)
        for (item, period), quantity in orders.items() if keeps_other_work else ():
            is_other_work = item in {"A": ["B"], "B": ["A", "sub"]}[row.item]
            if is_other_work or period + lead_time[item] <= row.period:
                model.make[item, period].setlb(quantity - 1e-5)

    return lw.solve(tables, "milp", edit=edit, effort=5, gap=0, strict=True)


def unconfirmed(seed):
    """The plant's causes, and those that the solver does not confirm.

    With the whole remedy, some plan must ship the order on time and nothing else later. With any
    step left out, no plan that keeps the other work may do so. For `cheaper`, such a plan must
    exist as the plant is, and cost no less.
    """
    tables, solving = late_plant(seed)
    result = lw.solve(tables, "milp", effort=5, gap=0, **solving)
    if result.plan is None:
        return [], []
    late, wrong = lw.mrp(result.plan).late_orders, []
    for row in late.itertuples():
        remedy = list(steps(row.remedy))
        other = _on_time(lifted(tables, solving, remedy), result.plan, row, False)
        if other.plan is None or (not remedy and other.objective < result.objective - 1e-3):
            wrong.append((seed, row.item, row.period, row.remedy, "is not enough"))
        for step in remedy:
            rest = lifted(tables, solving, [one for one in remedy if one is not step])
            if _on_time(rest, result.plan, row, True).plan is not None:
                wrong.append((seed, row.item, row.period, row.remedy, f"does not need {step[1]}"))
    return late["cause"].tolist(), wrong
