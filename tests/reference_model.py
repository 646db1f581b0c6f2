"""The least cost of a tiny plant under every rule, sharing no code with lotwise.

It is the plainest model there is: no scaling, no cuts, and one wide M that the caller chooses.
"""

from collections import defaultdict
from functools import cache
from itertools import pairwise, permutations, product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from tests.oracle import rows


class Reference:
    def __init__(self, tables, wide=2000.0):
        self.table = cache(lambda name: rows(tables, name))
        self.items = {row["item"]: row for row in self.table("items")}
        self.periods = range(1, max(row["period"] for row in self.table("demand")) + 1)
        self.wide, self.columns, self.rows = wide, {}, []
        named = [(r["item"], r.get("route", "")) for r in self.table("routing")]
        named += [(r["parent"], r["route"]) for r in self.table("bom") if "route" in r]
        self.routes = [
            (i, k) for i in self.items for k in sorted({k for j, k in named if j == i} or {""})
        ]
        self.resources = {row["resource"]: row for row in self.table("resources")}
        self.sequenced = {row["resource"] for row in self.table("changeovers")}
        for name in self.sequenced:
            self.resources[name]["carry_over"] = True
        self.handed_over = defaultdict(dict)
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
                    if (
                        uses
                        and self.terms(item, route).get("setup_family") == family["setup_family"]
                    ):
                        self.row({("ordered", item, route, t): 1, ("family", f, t): -1}, high=0)

    def column(self, key, cost=0.0, low=0.0, high=np.inf, whole=False):
        self.columns[key] = cost, low, high, whole
        return key

    def row(self, terms, low=-np.inf, high=np.inf):
        self.rows.append((terms, low, high))

    def total(self, name, item, t):
        return sum(r["quantity"] for r in self.table(name) if (r["item"], r["period"]) == (item, t))

    def own(self, name, item, route):
        """The rows of a table that count for a route."""
        return [r for r in self.table(name) if (r["item"], r.get("route", route)) == (item, route)]

    def terms(self, item, route):
        """The item's row, with what the route replaces."""
        names = "lead_time min_lot max_lot lot_multiple yield setup_family valid_from valid_to"
        own = (r for r in self.table("routing") if (r["item"], r.get("route", "")) == (item, route))
        return self.items[item] | {k: v for r in own for k, v in r.items() if k in names.split()}

    def lines(self, item, route, t):
        own = (
            r for r in self.table("bom") if (r["parent"], r.get("route", route)) == (item, route)
        )
        return [r for r in own if r.get("valid_from", t) <= t <= r.get("valid_to", t)]

    def steps(self, item, route):
        own = (r for r in self.table("routing") if (r["item"], r.get("route", "")) == (item, route))
        return {row["resource"]: row for row in own if "resource" in row}

    def order(self, item, route, t):
        row, key = self.terms(item, route), (item, route, t)
        in_time = t + row.get("lead_time", 0) <= self.periods[-1]
        extra = sum(
            r.get("unit_cost", 0)
            for r in self.table("routing")
            if (r["item"], r.get("route", "")) == key[:2]
        )
        firm = [r for r in self.own("firm_orders", item, route) if r["period"] == t]
        lines = [r for r in self.table("bom") if (r["parent"], r.get("route", route)) == key[:2]]
        lines = [r for r in lines if "substitute_for" not in r]
        valid = [r for r in self.lines(item, route, t) if "substitute_for" not in r]
        is_open = row.get("orderable", True) and row.get("valid_from", t) <= t <= row.get(
            "valid_to", t
        )
        limits = (
            0,
            row.get("max_lot", self.wide) * (in_time and is_open and bool(valid or not lines)),
        )
        if firm:
            least = firm[0]["quantity"]
            limits = (
                least,
                max(least, row.get("max_lot", self.wide)) if firm[0].get("at_least") else least,
            )
        price = row.get("unit_cost", 0) + extra
        make = self.column(("make", *key), price, *limits)
        self.price_breaks(key, price)
        self.substitutes(key)
        if "batch_size" in row:
            more = self.column(("batches", *key), row.get("setup_cost", 0), whole=True)
            self.row({make: 1, more: -row["batch_size"]}, high=row["batch_size"])
        ordered = self.column(("ordered", *key), high=1, whole=True)
        paid = self.column(("paid", *key), row.get("setup_cost", 0), high=1, whole=True)
        self.row({make: 1, ordered: -self.wide}, high=0)
        if not firm:
            is_sequenced = self.sequenced & set(self.steps(item, route))
            starts_run = self.column(("new run", *key), high=1) if is_sequenced else ordered
            self.row({make: 1, starts_run: -row.get("min_lot", 0)}, low=0)
        if not limits[1]:
            self.row({ordered: 1}, high=0)
        steps = [step for step in (row.get("lot_multiple"), row.get("whole")) if step]
        if not firm or all(limits[0] % step == 0 for step in steps):
            for n, step in enumerate(steps):
                if step:
                    lots = self.column(("lots", n, *key), whole=True)
                    self.row({make: 1, lots: -step}, 0, 0)
                    self.row({lots: 1, ordered: -1}, low=0)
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

    def price_breaks(self, key, price):
        rows = sorted(self.own("price_breaks", *key[:2]), key=lambda row: "route" in row)
        prices = dict(sorted(({0: price} | {r["quantity"]: r["unit_cost"] for r in rows}).items()))
        if not rows:
            return
        for least, end in zip(prices, [*list(prices)[1:], self.wide]):
            bought = self.column(("bought", least, *key), prices[least] - price)
            chosen = self.column(("chosen", least, *key), high=1, whole=True)
            self.row({bought: 1, chosen: -least}, low=0)
            is_dearer = prices.get(end, 0) > prices[least]
            self.row({bought: 1, chosen: -end + 2e-4 * is_dearer}, high=0)
        self.row({("chosen", least, *key): 1 for least in prices}, high=1)
        self.row({("bought", least, *key): 1 for least in prices} | {("make", *key): -1}, 0, 0)

    def substitutes(self, key):
        lines = self.lines(*key)
        for usual in (line["component"] for line in lines if "substitute_for" not in line):
            others = (line["component"] for line in lines if line.get("substitute_for") == usual)
            units = {self.column(("instead", usual, other, *key)): 1 for other in others}
            self.row(units | {("make", *key): -1}, high=0)

    def arriving(self, item, t):
        flow = defaultdict(float)
        for made, route in self.routes:
            terms = self.terms(made, route)
            if (release := t - terms.get("lead_time", 0)) >= 1:
                own = self.own("by_products", made, route)
                amount = sum(r["quantity"] for r in own if r["by_product"] == item)
                flow["make", made, route, release] += amount + terms.get("yield", 1) * (
                    made == item
                )
        return flow

    def taken(self, item, t):
        flow = defaultdict(float)
        for key in ((*route, t) for route in self.routes):
            for line in (line for line in self.lines(*key) if line["component"] == item):
                if "substitute_for" in line:
                    flow["instead", line["substitute_for"], item, *key] += line["quantity"]
                elif line.get("per_order"):
                    flow["ordered", *key] += line["quantity"]
                else:
                    flow["make", *key] += line["quantity"]
                    for other in self.items:
                        flow["instead", item, other, *key] -= line["quantity"]
        return {key: amount for key, amount in flow.items() if key in self.columns}

    def expiry(self, item, t):
        """Each lot has a stock of its own, and is drawn on only once all older ones are empty."""
        row, never = self.items[item], self.periods[-1] + 1
        life, dated = row.get("shelf_life", never), self.own("inventory", item, "")
        if life == never and not dated:
            return {}
        opening = [(r["expiry"], r["quantity"]) for r in dated] + [(never, row.get("on_hand", 0))]
        left, waste = {}, {}
        for last in range(t, never + 1):
            is_new = last == min(t + life, never)
            given = sum(q for expiry, q in opening if min(expiry, 1 + life, never) == last) * (
                t == 1
            )
            given += self.total("receipts", item, t) * is_new
            cost = row.get("waste_cost", 0) * (last == t)
            lot, used = (
                self.column(("lot", item, last, t), cost),
                self.column(("used", item, last, t)),
            )
            flow = {key: -amount for key, amount in self.arriving(item, t).items() if is_new}
            flow |= {("lot", item, last, t - 1): -1} if t > 1 else {}
            self.row(flow | {lot: 1, used: 1}, given, given)
            reached = self.column(("reached", item, last, t), high=1, whole=True)
            self.row({used: 1, reached: -self.wide}, high=0)
            self.row(left | waste | {reached: self.wide}, high=self.wide)
            (waste if last == t else left)[lot] = 1
        self.row(left | {("stock", item, t): -1}, 0, 0)
        return dict.fromkeys(waste, -1)

    def balance(self, item, t):
        row, last, demand = self.items[item], self.periods[-1], self.total("demand", item, t)
        lead = min(self.terms(*key).get("lead_time", 0) for key in self.routes if key[0] == item)
        stock = self.column(
            ("stock", item, t), row.get("holding_cost", 0), row.get("stock_floor", 0) * (t > lead)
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
        flow = defaultdict(float, flow | self.expiry(item, t) | self.arriving(item, t))
        for key, amount in self.taken(item, t).items():
            flow[key] -= amount
        opening = row.get("on_hand", 0) + sum(
            r["quantity"] for r in self.own("inventory", item, "")
        )
        need = demand - self.total("receipts", item, t) - opening * (t == 1)
        self.row(flow, need, need)

    def capacity(self, name, row, t):
        most = row.get("max_overtime", np.inf if "overtime_cost" in row else 0)
        load = {self.column(("overtime", name, t), row.get("overtime_cost", 0), high=most): -1}
        users = [key for key in self.routes if name in self.steps(*key)]
        for key in users:
            step = self.steps(*key)[name]
            last, duration = t - step.get("offset", 0), step.get("duration", 1)
            for release in range(max(last - duration, 0) + 1, last + 1):
                load["make", *key, release] = step.get("unit_time", 0) / duration
                load["anew", name, *key, release] = step.get("setup_time", 0) / duration
            if ("batches", *key, t) in self.columns:
                load["batches", *key, t] = step.get("setup_time", 0)
        for f, family in enumerate(self.table("setup_families")):
            if family.get("resource") == name:
                load["family", f, t] = family.get("setup_time", 0)
        own = [r for r in self.table("capacity") if (r["resource"], r["period"]) == (name, t)]
        self.row(load, high=(own or [row])[0]["capacity"])
        if name in self.sequenced:
            load |= self.sequences(name, users, t)
            return
        self.row({("starts", name, *key, t): 1 for key in users}, high=1)
        for key in users if t > 1 else ():
            handed = {("starts", name, *key, t): 1, ("anew", name, *key, t - 1): -1}
            self.row(handed | {("starts", name, *key, t - 1): -1}, high=0)
            for other in set(users) - {key}:
                self.row(handed | {("anew", name, *other, t - 1): 1}, high=1)

    def pair(self, name, before, after):
        """The closest row."""
        first, second = ((i, self.items[i].get("changeover_group")) for i, _ in (before, after))
        listed = {
            (r["from"], r["to"]): r for r in self.table("changeovers") if r["resource"] == name
        }
        found = [listed[key] for key in product(first, second) if key in listed]
        return found[0] if found and before[0] != after[0] else {}

    def sequences(self, name, users, t):
        """One binary for each way to spend the period. Returns their changeover times.

        A state is what the resource is set up for, and whether that has yet to run."""
        initial = next(
            (k for k in users if k[0] == self.resources[name].get("initial_setup")), None
        )
        states = (
            [(initial, False)]
            if t == 1
            else [s for r, s, u in self.handed_over if (r, u) == (name, t)]
        )
        orders = [order for n in range(len(users) + 1) for order in permutations(users, n)]
        times, counted = {}, defaultdict(dict)
        for (start, waits), order, idle in product(states, orders, ((), (0,), (-1,), (0, -1))):
            path = (start, *order)
            pairs = [self.pair(name, *pair) for pair in pairwise(path) if pair[0]]
            running = set(path[1:-1]) | {path[end] for end in (0, -1) if end not in idle} - {None}
            leaves_too_soon = waits and order and start not in running
            if (
                order[:1] == (start,)
                or leaves_too_soon
                or not all(p.get("allowed", 1) for p in pairs)
            ):
                continue
            way = ("way", name, t, path, waits, frozenset(running))
            self.column(way, sum(pair.get("cost", 0) for pair in pairs), high=1, whole=True)
            times[way] = sum(pair.get("time", 0) for pair in pairs)
            self.handed_over[name, (start, waits), t][way] = -1
            still_waits = bool(order or waits) and path[-1] not in running
            self.handed_over[name, (path[-1], still_waits), t + 1][way] = 1
            for key in users:
                counted["ordered", *key, t][way] = key in running
                counted["anew", name, *key, t][way] = key in order
                is_new = key in order or (key == start and waits)
                counted["new run", *key, t][way] = key in running and is_new
        self.row(dict.fromkeys(times, 1), 1, 1)
        for state in states if t > 1 else ():
            self.row(self.handed_over[name, state, t], 0, 0)
        for column, ways in counted.items():
            if column in self.columns:
                self.row(ways | {column: -1}, 0, 0)
        return times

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
