"""Suppliers, price breaks, by-products, batches and shelf life on an invented factory.

The plain factory is solved first. Each rule is then added with data that this reference plan
satisfies, so that a feasible plan is known.
"""

import networkx as nx
import numpy as np
import pandas as pd
from tables import percent, ratio, solve

import lotwise as lw


class Trial:
    def __init__(self, items, seconds, seed, price):
        """`price` is a bought item's unit cost, in periods of its holding cost."""
        self.random, self.tables = (
            np.random.default_rng(seed),
            lw.generate_factory(items, seed=seed).tables,
        )
        self.items = self.tables["items"].set_index("item")
        self.made = list(self.tables["routing"]["item"])
        self.bought = list(self.items.index.difference(self.made))
        self.items["unit_cost"] = (
            price * self.items["holding_cost"] * self.items.index.isin(self.bought)
        )
        self.plan = solve(self.plant(), seconds, seed=seed).plan
        self.lots = self.plan.orders.groupby("item")["quantity"]
        self.plain = self.items, self.tables

    def plant(self):
        return self.tables | {"items": self.items.reset_index()}

    def with_rules(self, names):
        """The plant, and the reference plan on it."""
        self.items, self.tables = self.plain[0].copy(), dict(self.plain[1])
        self.orders = self.plan.orders
        for name in names:
            getattr(self, name)()
        plant = lw.read(self.plant())
        return plant, lw.check(plant, self.orders)

    def some(self, items, share):
        return [item for item in items if item in self.lots.groups and self.random.random() < share]

    def add(self, name, rows):
        self.tables[name] = pd.concat(
            [self.tables.get(name), pd.DataFrame(rows)], ignore_index=True
        )

    def suppliers(self):
        """Half of what is bought can also be had 4% cheaper from afar, in larger lots."""
        for item in self.some(self.bought, 0.5):
            row, lot = self.items.loc[item], np.ceil(self.lots.mean()[item])
            near = {"route": "near", "unit_cost": 0.04 * row["unit_cost"]}
            far = {"route": "far", "lead_time": row["lead_time"] + 3, "min_lot": lot}
            self.add("routing", [{"item": item} | supplier for supplier in (near, far)])
            self.items.loc[item, "unit_cost"] *= 0.96
            self.orders.loc[self.orders["item"] == item, "route"] = "near"

    def price_breaks(self):
        """On half of what is bought: 3% off from the usual lot, and 6% from twice that."""
        for item in self.some(self.bought, 0.5):
            lot, price = np.ceil(self.lots.median()[item]), self.items["unit_cost"][item]
            rows = {"quantity": [lot, 2 * lot], "unit_cost": [0.97 * price, 0.94 * price]}
            self.add("price_breaks", {"item": item} | rows)

    def by_products(self):
        """A tenth of what is made yields a tenth of the need for a bought item that it does not
        use."""
        totals = self.lots.sum()
        needs = nx.from_pandas_edgelist(
            self.tables["bom"], "parent", "component", create_using=nx.DiGraph
        )
        for item in self.some(self.made, 0.1):
            other = self.random.choice([name for name in self.bought if name in totals])
            if not nx.has_path(needs, item, other):
                needs.add_edge(other, item)
                row = {
                    "item": item,
                    "by_product": other,
                    "quantity": 0.1 * totals[other] / totals[item],
                }
                self.add("by_products", [row])

    def substitutes(self):
        """A fifth of the lines for bought items may take another, at a tenth more in value."""
        lines, prices = self.plain[1]["bom"], self.items["unit_cost"]
        for line in lines[lines["component"].isin(self.bought)].itertuples():
            other = self.random.choice(self.bought)
            if self.random.random() < 0.2 and other != line.component:
                quantity = 1.1 * line.quantity * prices[line.component] / prices[other]
                row = {"parent": line.parent, "component": other, "quantity": quantity}
                self.add("bom", [row | {"substitute_for": line.component}])

    def per_order(self):
        """A fifth of what is made takes a cleaning agent with each order."""
        chosen = self.some(self.made, 0.2)
        self.items.loc["cleaner", ["setup_cost", "holding_cost", "unit_cost"]] = 50, 0.1, 5
        self.add(
            "bom", {"parent": chosen, "component": "cleaner", "quantity": 2, "per_order": True}
        )
        counts = self.orders[self.orders["item"].isin(chosen)].groupby("period").size()
        more = pd.DataFrame(
            {"item": "cleaner", "period": counts.index, "quantity": 2 * counts.to_numpy()}
        )
        self.orders = pd.concat([self.orders, more])

    def batches(self):
        """For a third of the items, the usual lot is the largest batch."""
        chosen = self.some(self.made + self.bought, 1 / 3)
        self.items.loc[chosen, "batch_size"] = np.ceil(self.lots.median()[chosen])

    def shelf_life(self):
        """A third of the items keep just as long as the reference plan needs."""
        chosen = self.some(self.made + self.bought, 1 / 3)
        self.items.loc[chosen, "waste_cost"] = 5 * self.items["holding_cost"][chosen]
        lives = pd.Series(1, index=chosen)
        for _ in self.plan.problem.periods:
            self.items.loc[chosen, "shelf_life"] = lives
            plan = lw.check(self.plant(), self.orders)
            stock = plan.stock.groupby("item")[["waste", "backlog"]].sum()
            later = stock["backlog"] - self.plan.stock.groupby("item")["backlog"].sum() > 1e-3
            short = lives.index.isin([*plan.violations["subject"], *stock.index[later]])
            if not short.any():
                return
            lives += short


RULES = [
    "suppliers",
    "price_breaks",
    "substitutes",
    "by_products",
    "per_order",
    "batches",
    "shelf_life",
]


def measure(seconds):
    trial, rows = Trial(items=150, seconds=seconds, seed=0, price=50), []
    for name, rules in {"none": [], **{rule: [rule] for rule in RULES}, "all": RULES}.items():
        plant, reference = trial.with_rules(rules)
        result = solve(plant, seconds)
        over = ratio(result.objective, reference.cost) if reference.feasible else "no reference"
        rule = name.replace("by_", "by-").replace("_", " ").capitalize()
        rows.append({"Rule": rule, "Cost / reference": over, "Gap": percent(result.gap)})
    return f"Each solve has {seconds:g} s.", pd.DataFrame(rows)
