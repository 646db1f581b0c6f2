"""Short ways to write a plant's tables."""

from functools import partial

import pandas as pd

import lotwise as lw

solve_strictly = partial(lw.solve, strict=True)


def table(text):
    """A DataFrame from lines of comma-separated cells, with `|` between the lines."""
    header, *rows = ([cell.strip() for cell in line.split(",")] for line in text.split("|"))
    return pd.DataFrame(rows, columns=header)


def plant(**tables):
    return {name: table(text) for name, text in tables.items()}


def demand(**series):
    rows = [(item, t, q) for item, values in series.items() for t, q in enumerate(values, 1)]
    return pd.DataFrame(rows, columns=["item", "period", "quantity"])


def single_item(quantities, **columns):
    return {"items": pd.DataFrame([{"item": "A", **columns}]), "demand": demand(A=quantities)}


def workshop():
    """Optimum 130: only 20 of A fit in a period, so A takes two setups (100) and holds 10 units
    once (10). B costs 20, whether it is bought twice or held."""
    return plant(
        items="item,setup_cost,holding_cost | A,50,1 | B,10,1",
        bom="parent,component,quantity | A,B,1",
        resources="resource,capacity | line,22",
        routing="item,resource,unit_time,setup_time | A,line,1,2",
    ) | {"demand": demand(A=[10, 10, 10])}


def write_folder(folder, tables):
    folder.mkdir(parents=True, exist_ok=True)
    for name, frame in tables.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    return folder


def ordered(plan):
    """{(item, period): quantity}"""
    return plan.orders.groupby(["item", "period"])["quantity"].sum().round(6).to_dict()


def rescaled(tables, quantity=1.0, time=1.0, money=1.0):
    """The same plant in other units."""
    amounts = "on_hand allocated safety_stock stock_floor min_lot max_lot lot_multiple"
    factors = dict.fromkeys(amounts.split(), quantity) | {
        **dict.fromkeys(
            ("holding_cost", "unit_cost", "backlog_cost", "unmet_cost"), money / quantity
        ),
        **dict.fromkeys(("capacity", "max_overtime", "setup_time"), time),
        "setup_cost": money,
        "overtime_cost": money / time,
        "unit_time": time / quantity,
        "rate": quantity / time,
    }

    def converted(name, frame):
        own = factors | {"quantity": 1.0 if name == "bom" else quantity}
        own |= {"capacity": quantity} if name == "storage" else {}
        return frame.assign(**{c: frame[c].astype(float) * own[c] for c in frame if c in own})

    return {name: converted(name, frame) for name, frame in tables.items()}
