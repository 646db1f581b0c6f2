"""How still a plan holds, on an invented plant of 150 items and 26 periods: replanning.py [SEED]"""

import sys

import lotwise as lw

plant = lw.generate_factory(150, seed=int(*sys.argv[1:] or [21]))
tables = plant.tables
again = {"change_cost": tables["items"]["setup_cost"].mean() / 5, "time_limit": 15, "seed": 1}
old = lw.solve(plant, time_limit=15)
same = lw.solve(plant, previous=old, **again)
orders = len(old.plan.orders)
print(f"No news: {len(same.changes)} changes in {orders} orders")
print(f"  objective over the previous cost: {same.objective / old.objective:.4f}")

demand = tables["demand"]
rises = demand["item"].isin(demand["item"].unique()[:3]) & demand["period"].between(5, 8)
demand.loc[rises, "quantity"] *= 1.3
new = lw.solve(tables, previous=old, freeze=2, **again)
fresh = lw.solve(tables, time_limit=30)
print(f"More demand: {len(new.changes)} changes, {len(new.changes) / orders:.1%} of the orders")
print(f"  cost over a fresh plan's: {(new.objective - new.costs['change']) / fresh.objective:.4f}")
print(f"  the fresh plan has {len(lw.diff(old, fresh).changes)} changes")
