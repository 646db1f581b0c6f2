"""How many orders change when an invented factory is planned again."""

import pandas as pd
from tables import ratio, solve

import lotwise as lw


def measure(seconds):
    tables = lw.generate_factory(150, seed=21).tables
    old = solve(tables, seconds)
    again = {"previous": old, "change_cost": tables["items"]["setup_cost"].mean() / 5, "seed": 1}
    rows = []
    for news, factor, freeze in (("None", 1.0, 0), ("More demand", 1.3, 2)):
        demand = tables["demand"].copy()
        rises = demand["item"].isin(demand["item"].unique()[:3]) & demand["period"].between(5, 8)
        demand.loc[rises, "quantity"] *= factor
        new = solve(tables | {"demand": demand}, seconds, freeze=freeze, **again)
        fresh = solve(tables | {"demand": demand}, seconds, seed=1)
        rows.append(
            {
                "New data": news,
                "Changed orders": len(new.changes),
                "Changed in a fresh plan": len(lw.diff(old, fresh).changes),
                "Cost / fresh plan": ratio(new.objective - new.costs["change"], fresh.objective),
            }
        )
    caption = f"The first plan has {len(old.plan.orders):,} orders. Each solve has {seconds:g} s."
    return caption, pd.DataFrame(rows)
