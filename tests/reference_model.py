"""The least cost of a tiny plant under every rule, sharing no code with lotwise.

It is the plainest model there is: no scaling, no cuts, and one wide M that the caller chooses.
"""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from tests.oracle import rows


class Reference:
    def __init__(self, tables, wide=2000.0):
        self.table = lambda name: rows(tables, name)
        self.items = {row["item"]: row for row in self.table("items")}
        self.periods = range(1, max(row["period"] for row in self.table("demand")) + 1)
        self.wide, self.columns, self.rows = wide, {}, []
        named = [(r["item"], r.get("route", "")) for r in self.table("routing")]
        named += [(r["parent"], r["route"]) for r in self.table("bom") if "route" in r]
        self.routes = [
            (i, k) for i in self.items for k in sorted({k for j, k in named if j == i} or {""})
        ]
        self.resources = {row["resource"]: row for row in self.table("resources")}
        for t in self.periods:
            for item, route in self.routes:
                self.order(item, route, t)
        for t in self.periods:
            for item in self.items:
                self.balance(item, t)
            for name, row in self.resources.items():
                self.capacity(name, row, t)
            for store in self.table("storage"):
                kept = [
                    i for i, row in self.items.items() if row.get("storage") == store["storage"]
                ]
                self.row(
                    {("stock", i, t): self.items[i].get("space", 1) for i in kept},
                    high=store["capacity"],
                )
            for f, family in enumerate(self.table("setup_families")):
                self.column(("family", f, t), family.get("setup_cost", 0), high=1, whole=True)
                for item, route in self.routes:
                    uses = "resource" not in family or family["resource"] in self.steps(item, route)
                    if uses and self.items[item].get("setup_family") == family["setup_family"]:
                        self.row({("ordered", item, route, t): 1, ("family", f, t): -1}, high=0)

    def column(self, key, cost=0.0, low=0.0, high=np.inf, whole=False):
        self.columns[key] = cost, low, high, whole
        return key

    def row(self, terms, low=-np.inf, high=np.inf):
        self.rows.append((terms, low, high))

    def total(self, name, item, t):
        return sum(r["quantity"] for r in self.table(name) if (r["item"], r["period"]) == (item, t))

    def steps(self, item, route):
        own = (r for r in self.table("routing") if (r["item"], r.get("route", "")) == (item, route))
        return {row["resource"]: row for row in own if "resource" in row}

    def order(self, item, route, t):
        row, key = self.items[item], (item, route, t)
        in_time = t + row.get("lead_time", 0) <= self.periods[-1]
        extra = sum(
            r.get("unit_cost", 0)
            for r in self.table("routing")
            if (r["item"], r.get("route", "")) == key[:2]
        )
        firm = [
            r["quantity"]
            for r in self.table("firm_orders")
            if (r["item"], r.get("route", route), r["period"]) == key
        ]
        limits = (firm[0], firm[0]) if firm else (0, row.get("max_lot", self.wide) * in_time)
        make = self.column(("make", *key), row.get("unit_cost", 0) + extra, *limits)
        ordered = self.column(("ordered", *key), high=1, whole=True)
        paid = self.column(("paid", *key), row.get("setup_cost", 0), high=1, whole=True)
        self.row({make: 1, ordered: -self.wide}, high=0)
        if not firm:
            self.row({make: 1, ordered: -row.get("min_lot", 0)}, low=0)
            for n, step in enumerate((row.get("lot_multiple"), row.get("whole"))):
                if step:
                    self.row({make: 1, self.column(("lots", n, *key), whole=True): -step}, 0, 0)
        carrying = [r for r in self.steps(item, route) if self.resources[r].get("carry_over")]
        if not carrying:
            self.row({ordered: 1, paid: -1}, high=0)
        for resource in self.steps(item, route):
            anew = self.column(("anew", resource, *key), high=1, whole=True)
            first = next(k for i, k in self.routes if i == item and resource in self.steps(i, k))
            initial = self.resources[resource].get("initial_setup") == item and route == first
            most = (resource in carrying) * (1 if t > 1 else initial)
            starts = self.column(("starts", resource, *key), high=most, whole=True)
            self.row({ordered: 1, anew: -1, starts: -1}, high=0)
            if resource in carrying:
                self.row({anew: 1, paid: -1}, high=0)

    def balance(self, item, t):
        row, last = self.items[item], self.periods[-1]
        lead, demand = row.get("lead_time", 0), self.total("demand", item, t)
        stock = self.column(
            ("stock", item, t), row.get("holding_cost", 0), row.get("safety_stock", 0) * (t > lead)
        )
        late, unmet = "backlog_cost" in row, "unmet_cost" in row
        cost = row.get("backlog_cost", 0) + row.get("unmet_cost", 0) * (t == last)
        owed = self.column(
            ("backlog", item, t), cost, high=np.inf if late and (t < last or unmet) else 0
        )
        lost = self.column(
            ("lost", item, t), row.get("unmet_cost", 0), high=demand * (unmet and not late)
        )
        unshipped = {owed: 1, lost: 1} | ({("backlog", item, t - 1): -1} if t > 1 else {})
        self.row(unshipped, high=demand)
        flow = unshipped | {stock: -1} | ({("stock", item, t - 1): 1} if t > 1 else {})
        for made, route in self.routes:
            if made == item and t > lead:
                flow["make", item, route, t - lead] = row.get("yield", 1)
            for line in self.table("bom"):
                counts = line.get("route", route) == route and line.get(
                    "valid_from", t
                ) <= t <= line.get("valid_to", t)
                if (line["parent"], line["component"]) == (made, item) and counts:
                    flow["make", made, route, t] = (
                        flow.get(("make", made, route, t), 0) - line["quantity"]
                    )
        need = demand - self.total("receipts", item, t) - row.get("on_hand", 0) * (t == 1)
        self.row(flow, need, need)

    def capacity(self, name, row, t):
        most = row.get("max_overtime", np.inf if "overtime_cost" in row else 0)
        load = {self.column(("overtime", name, t), row.get("overtime_cost", 0), high=most): -1}
        users = [key for key in self.routes if name in self.steps(*key)]
        for key in users:
            step = self.steps(*key)[name]
            load |= {
                ("make", *key, t): step.get("unit_time", 0),
                ("anew", name, *key, t): step.get("setup_time", 0),
            }
        for f, family in enumerate(self.table("setup_families")):
            if family.get("resource") == name:
                load["family", f, t] = family.get("setup_time", 0)
        self.row(load, high=row["capacity"])
        self.row({("starts", name, *key, t): 1 for key in users}, high=1)
        for key in users if t > 1 else ():
            handed = {("starts", name, *key, t): 1, ("anew", name, *key, t - 1): -1}
            self.row(handed | {("starts", name, *key, t - 1): -1}, high=0)
            for other in set(users) - {key}:
                self.row(handed | {("anew", name, *other, t - 1): 1}, high=1)

    def optimum(self):
        """The cost of a plan that fits, which is the least there is under `wide`. None for none."""
        index, matrix = (
            {key: j for j, key in enumerate(self.columns)},
            np.zeros((len(self.rows), len(self.columns))),
        )
        for n, (terms, _, _) in enumerate(self.rows):
            matrix[n, [index[key] for key in terms]] = list(terms.values())
        cost, low, high, whole = np.array(list(self.columns.values()), dtype=float).T
        limits = LinearConstraint(matrix, *np.array([row[1:] for row in self.rows], dtype=float).T)
        found = milp(
            cost,
            constraints=limits,
            bounds=Bounds(low, high),
            integrality=whole,
            options={"mip_rel_gap": 0},
        )
        if found.x is None:
            return None
        # With the integers made exact, so that no order slips through a setup of nearly 0.
        exact = (np.where(whole > 0, np.round(found.x), side) for side in (low, high))
        return milp(cost, constraints=limits, bounds=Bounds(*exact)).fun or found.fun
