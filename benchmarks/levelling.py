"""Liao and Chen's two-material experiment, with the measures of their Tables 7 and 8."""

import pandas as pd
from tables import show

import lotwise as lw

one, two = (lw.example(f"liao-material-{n}").tables for n in (1, 2))
tables = {name: pd.concat([one[name], two[name]]) for name in one}
tables["items"]["holding_cost"] = 10  # as in Table 8
plans = {"classic": lw.mrp(tables).plan} | {
    m: lw.level(tables, m).plan for m in ("loa", "awa", "exact")
}
columns = {}
for method, plan in plans.items():
    found, figures = lw.mrp(plan), {}
    for item, line, unit_time, safety in (("M1", "line 1", 0.5, 100), ("M2", "line 2", 0.2, 0)):
        stock, load = (
            found.records.query("item == @item")["available"],
            found.load[found.load["resource"] == line],
        )
        figures |= {
            f"{item} production cost": 20 * found.orders.query("item == @item")["quantity"].sum(),
            f"{item} stock cost": 10 * stock.sum(),
            f"{item} overload cost": 100 * load["overtime"].sum() / unit_time,
            f"{item} load ratios above 1": load["ratio"][load["ratio"] > 1].sum(),
            f"{item} load ratios up to 1": load["ratio"][load["ratio"] <= 1].sum(),
            f"{item} units above safety stock": (stock - safety).clip(lower=0).sum(),
            f"{item} units under safety stock": (safety - stock).clip(lower=0).sum(),
        }
    columns[method] = figures | {
        "total cost": sum(v for k, v in figures.items() if k.endswith("cost"))
    }
show("Two materials", pd.DataFrame(columns).rename_axis("measure"))
