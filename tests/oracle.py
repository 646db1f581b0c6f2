"""The planning rules once more, period by period, sharing no code with lotwise.

Quantities are arrays with one entry per candidate plan, so that brute force is quick.
"""

import itertools

import numpy as np
import pandas as pd


def rows(tables, name):
    records = tables[name].to_dict("records") if name in tables else []
    return [{key: value for key, value in row.items() if pd.notna(value)} for row in records]


class Oracle:
    def __init__(self, tables, lenient=False):
        """If it is `lenient`, a missed due date with no price counts as `lateness`."""
        self.lenient = lenient
        self.tables = {name: rows(tables, name) for name in tables}
        everything = {row["item"]: row for row in self.tables["items"]}
        self.items = {name: row for name, row in everything.items() if not row.get("phantom")}
        self.periods = [row["period"] for row in self.tables["periods"]]
        self.goals = self.tables.get("goals", [{"goal": "cost", "weight": 1}])
        self.named = {row["goal"] for row in self.goals}
        self.routes = [
            (item, route)
            for item in self.items
            for route in sorted({r.get("route", "") for r in self.steps(item)} or {""})
        ]

    def steps(self, item):
        return [row for row in self.tables["routing"] if row["item"] == item]

    def cell(self, base, changes, key, t, column, default):
        for row in self.tables[changes]:
            if (row[key], row["period"]) == (base[key], t) and column in row:
                return row[column]
        return base.get(column, default)

    def get(self, item, t, column, default=0):
        return self.cell(self.items[item], "item_periods", "item", t, column, default)

    def total(self, name, item, t):
        return sum(
            r["quantity"] for r in self.tables[name] if (r["item"], r["period"]) == (item, t)
        )

    def per_unit(self, parent, component):
        return sum(
            arc["quantity"]
            * (
                arc["component"] == component
                or (
                    arc["component"] not in self.items
                    and self.per_unit(arc["component"], component)
                )
            )
            for arc in self.tables["bom"]
            if arc["parent"] == parent
        )

    def judge(self, orders):
        """Feasibility and the measures, for {(item, route, period): quantities}."""
        self.ok = True
        self.sums = dict.fromkeys(
            ["cost", "backlog", "idle", "overtime", "inventory", "unmet", "below_safety"], 0.0
        )
        if self.lenient:
            self.sums |= {"lateness": 0.0, "ordered": sum(orders.values())}
            self.sums["earliness"] = sum(q * (self.periods[-1] - k[2]) for k, q in orders.items())
        if "waste" in self.named:  # nothing expires in these plants
            self.sums["waste"] = 0.0
        for key, quantity in orders.items():
            self.judge_order(*key, quantity)
        for item in self.items:
            self.judge_stock(item, orders)
        for resource, t in itertools.product(self.tables["resources"], self.periods):
            self.judge_load(resource, t, orders)
        length = sum(row.get("length", 1) for row in self.tables["periods"])
        for name in ("inventory", "unmet", "below_safety"):
            self.sums[name] = self.sums[name] / length
        return self.ok, self.sums

    def add(self, **amounts):
        for name, amount in amounts.items():
            self.sums[name] = self.sums[name] + amount

    def judge_order(self, item, route, t, quantity):
        step = self.get(item, t, "lot_multiple")
        proper = (
            (quantity >= self.get(item, t, "min_lot") - 1e-5)
            & (quantity <= self.get(item, t, "max_lot", np.inf) + 1e-5)
            & (t + self.get(item, t, "lead_time") <= self.periods[-1])
            & (not step or abs(quantity / step - np.round(quantity / step)) < 1e-5)
        )
        self.ok = self.ok & ((quantity == 0) | proper)
        extra = sum(r.get("unit_cost", 0) for r in self.steps(item) if r.get("route", "") == route)
        unit = self.get(item, t, "unit_cost") + extra
        self.add(cost=(quantity > 0) * self.get(item, t, "setup_cost") + unit * quantity)

    def judge_stock(self, item, orders):
        row, last = self.items[item], self.periods[-1]
        lead = row.get("lead_time", 0)

        def made(name, t):
            return sum(q for (i, _, period), q in orders.items() if (i, period) == (name, t))

        flow = {
            t: self.total("receipts", item, t)
            + row.get("yield", 1) * made(item, t - lead)
            - sum(self.per_unit(parent, item) * made(parent, t) for parent in self.items)
            for t in self.periods
        }
        floor = {t: self.get(item, t, "stock_floor") * (t > lead) for t in self.periods}
        target = {t: self.get(item, t, "safety_stock") * (t > lead) for t in self.periods}
        reserve = {last: floor[last]}
        for t in reversed(self.periods[:-1]):
            reserve[t] = np.maximum(floor[t], reserve[t + 1] - flow[t + 1])
        late = "backlog_cost" in row or "backlog" in self.named
        stock = row.get("on_hand", 0) - row.get("allocated", 0) + self.total("receipts", item, 0)
        owed = 0.0
        for t in self.periods:
            stock, owed = stock + flow[t], owed + self.total("demand", item, t)
            shipped = np.clip(stock - reserve[t], 0, owed)
            stock, owed = stock - shipped, owed - shipped
            self.ok = self.ok & (stock >= floor[t] - 1e-5)
            if not late and "unmet" in self.named:
                self.add(unmet=owed)
                owed = 0.0
            elif self.lenient and (not late or t == last):
                self.add(lateness=owed)
            elif not late or t == last:
                self.ok = self.ok & (owed <= 1e-5)
            self.add(
                cost=stock * self.get(item, t, "holding_cost") + owed * row.get("backlog_cost", 0),
                backlog=owed,
                inventory=stock,
                below_safety=np.maximum(target[t] - stock, 0),
            )

    def judge_load(self, resource, t, orders):
        run = setups = 0.0
        for row in self.tables["routing"]:
            if row["resource"] == resource["resource"]:
                quantity = orders.get((row["item"], row.get("route", ""), t), 0.0)
                run = run + quantity * (1 / row["rate"] if "rate" in row else row["unit_time"])
                setups = setups + (quantity > 0) * row.get("setup_time", 0)
        capacity = self.cell(resource, "capacity", "resource", t, "capacity", 0)
        over = np.maximum(run + setups - capacity, 0)
        allowed = resource.get("max_overtime", np.inf if "overtime_cost" in resource else 0)
        self.ok = self.ok & (over <= allowed + 1e-5)
        self.add(
            cost=over * resource.get("overtime_cost", 0),
            overtime=over,
            idle=np.maximum(capacity - run, 0),
        )

    def judge_plan(self, plan):
        orders = plan.orders
        keys = zip(orders["item"], orders["route"], orders["period"])
        return self.judge(dict(zip(keys, orders["quantity"].to_numpy())))

    def all_feasible(self):
        """The measures of every feasible plan with whole lots of up to 4."""
        keys = [(*route, t) for route in self.routes for t in self.periods]
        grids = np.indices([5] * len(keys)).reshape(len(keys), -1).astype(float)
        ok, sums = self.judge(dict(zip(keys, grids)))
        return {name: np.broadcast_to(values, ok.shape)[ok] for name, values in sums.items()}

    def score(self, sums, combine="weighted", gamma=0.5):
        if combine == "weighted":
            return sum(goal["weight"] * sums[goal["goal"]] for goal in self.goals)
        if combine == "lexicographic":
            return sums[self.goals[0]["goal"]]
        degrees = [
            np.interp(sums[g["goal"]], [g["worst_below"], g["best"], g["worst"]], [0, 1, 0])
            if "worst_below" in g
            else np.interp(sums[g["goal"]], [g["best"], g["worst"]], [1, 0])
            for g in self.goals
        ]
        mean = np.average(degrees, axis=0, weights=[goal["weight"] for goal in self.goals])
        share = {"max-min": 1, "additive": 0}.get(combine, gamma)
        return share * np.min(degrees, axis=0) + (1 - share) * mean
