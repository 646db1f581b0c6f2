"""Random networks, and their optimum by a MILP that is written from the manual alone."""

from collections import defaultdict
from itertools import permutations, product

import numpy as np
import pandas as pd
from scipy import optimize, sparse

_BIG = 3000
"""Far more than any order of these plants can usefully be."""


def random_network(seed):
    """Rows by table. Items are given site by site, and costs may be 0 or huge."""
    rng = np.random.default_rng(seed)

    def maybe(chance, *values):
        return values[rng.integers(len(values))] if rng.random() < chance else None

    sites = ["north", "south", "west"][: rng.integers(1, 4)]
    items, periods = "ABC"[: rng.integers(1, 4)], range(1, rng.integers(3, 5))
    t = defaultdict(list)
    t["bom"] = [
        {"parent": p, "component": c, "quantity": maybe(1, 1, 2)}
        for p, c in ("AB", "AC", "BC")
        if c in items and rng.random() < 0.5
    ]
    for item in items:
        makers = [site for site in sites if rng.random() < 0.6] if rng.random() < 0.7 else []
        rules = rng.random() < 0.5
        for site in sites:
            t["items"].append(
                {"item": item, "site": site, "unit_cost": maybe(0.8, 0, 1, 2, 5)}
                | {"holding_cost": maybe(0.9, 0, 0.5, 1, 4), "setup_cost": maybe(0.7, 5, 20, 60)}
                | {"lead_time": maybe(0.15, 1), "on_hand": maybe(0.25, 4, 15, 40)}
                | {"backlog_cost": maybe(0.2, 1, 6), "unmet_cost": maybe(0.25, 8, 30, 1e5)}
                | {"min_lot": maybe(0.3 * rules, 12), "lot_multiple": maybe(0.3 * rules, 5)}
                | {"max_lot": maybe(0.1, 25), "stock_floor": maybe(0.1, 3)}
                | {"weight": maybe(0.3, 2), "setup_family": maybe(0.3 * rules, "Acme")}
            )
            if site in makers:
                times = {"unit_time": maybe(1, 0.5, 1), "setup_time": maybe(0.4, 3)}
                t["routing"].append({"item": item, "site": site, "resource": site} | times)
            for period, line in product(periods, "12"):
                if rng.random() < (0.5 if item == "A" else 0.15) / int(line) ** 2:
                    sale = {"selling_price": maybe(1, 3, 9, 25), "optional": maybe(0.5, True)}
                    t["demand"].append(
                        {"item": item, "site": site, "period": period, "reference": line}
                        | {"quantity": int(rng.integers(1, 16))}
                        | (sale if seed % 3 == 0 else {})
                    )
    t["demand"].append({"item": "A", "site": sites[0], "period": periods[-1], "quantity": 6})
    t["setup_families"] = [{"setup_family": "Acme", "min_value": 40, "setup_cost": maybe(0.5, 7)}]
    for site in sites:
        overtime = {"overtime_cost": maybe(0.4, 3, 1e4)}
        t["resources"].append({"resource": site, "capacity": maybe(1, 15, 30, 90)} | overtime)
        t["shifts"] += [
            {"resource": site, "shift": shift, "capacity": maybe(1, 10, 30)}
            | {"cost": maybe(1, 0, 10, 40), "start_cost": maybe(0.4, 15)}
            | {"min_periods": maybe(0.4, 2, 3), "running": maybe(0.3, True)}
            for shift in ("late", "night")
            if rng.random() < 0.3
        ]
    for start, end in permutations(sites, 2):
        if rng.random() < 0.75:
            trucks = {"truck_capacity": 12, "truck_cost": 15, "max_trucks": maybe(0.3, 1, 2)}
            t["lanes"].append(
                {"from": start, "to": end, "lead_time": maybe(0.3, 1)}
                | {"unit_cost": maybe(0.8, 0.5, 2), "setup_cost": maybe(0.2, 6)}
                | (trucks if rng.random() < 0.3 else {})
            )
    return {name: rows for name, rows in t.items() if rows}


def as_frames(tables):
    return {name: pd.DataFrame(rows) for name, rows in tables.items()}


class _Milp:
    def __init__(self):
        self.columns, self.rows = [], []

    def variable(self, cost=0, low=0, high=np.inf, whole=False):
        self.columns.append((cost or 0, low, high, whole))
        return len(self.columns) - 1

    def binary(self, cost=0):
        return self.variable(cost, 0, 1, True)

    def row(self, terms, low=-np.inf, high=0):
        self.rows.append((terms, low, high))

    def optimum(self):
        cost, low, high, whole = np.array(self.columns, float).T
        matrix = sparse.dok_array((len(self.rows), len(cost)))
        for n, (terms, _, _) in enumerate(self.rows):
            for column, value in terms:
                matrix[n, column] += value
        rows = optimize.LinearConstraint(matrix.tocsr(), *np.array([r[1:] for r in self.rows]).T)
        found = optimize.milp(
            cost,
            constraints=rows,
            integrality=whole,
            bounds=(low, high),
            options={"mip_rel_gap": 0},
        )
        return found.fun


def optimum(tables):
    """The least cost plus lost revenue, or None if no plan keeps every due date with no price."""
    m, t = _Milp(), defaultdict(list, tables)
    last = max(row["period"] for row in t["demand"])
    periods, points = range(1, last + 1), {(r["item"], r["site"]): r for r in t["items"]}
    change, load, value = defaultdict(list), defaultdict(list), defaultdict(list)
    family = {p: m.binary(t["setup_families"][0]["setup_cost"]) for p in periods}
    leads = defaultdict(list)
    for (item, site), row in points.items():
        ways = {r["site"]: r for r in t["routing"] if r["item"] == item}
        if ways and site not in ways:
            continue
        lead = row["lead_time"] or 0
        leads[item, site].append(lead)
        for p in periods[: last - lead]:
            x = m.variable(row["unit_cost"], high=row["max_lot"] or _BIG)
            y = m.binary(row["setup_cost"])
            m.row([(x, 1), (y, -_BIG)])
            m.row([(x, -1), (y, row["min_lot"] or 0)])
            if row["lot_multiple"]:
                m.row([(x, 1), (m.variable(whole=True), -row["lot_multiple"])], 0)
            if row["setup_family"]:
                m.row([(y, 1), (family[p], -1)])
                value[p].append((x, -(row["unit_cost"] or 0)))
            change[item, site, p + lead].append((x, 1))
            for line in (line for line in t["bom"] if line["parent"] == item):
                change[line["component"], site, p].append((x, -line["quantity"]))
            if ways:
                load[site, p] += [(x, ways[site]["unit_time"]), (y, ways[site]["setup_time"] or 0)]
    for p in periods:
        m.row([*value[p], (family[p], 40)])
    for lane in t["lanes"]:
        lead, weights = lane["lead_time"] or 0, defaultdict(list)
        for item in {item for item, _ in points}:
            leads[item, lane["to"]].append(lead)
            for p in periods[: last - lead]:
                x = m.variable(lane["unit_cost"])
                m.row([(x, 1), (m.binary(lane["setup_cost"]), -_BIG)])
                change[item, lane["from"], p].append((x, -1))
                change[item, lane["to"], p + lead].append((x, 1))
                weights[p].append((x, points[item, lane["to"]]["weight"] or 1))
        for terms in weights.values() if "truck_cost" in lane else ():
            trucks = m.variable(lane["truck_cost"], high=lane["max_trucks"] or np.inf, whole=True)
            m.row([*terms, (trucks, -lane["truck_capacity"])])
    for shift in t["shifts"]:
        was = int(bool(shift["running"]))
        runs = [m.variable(0, was, was), *(m.binary(shift["cost"]) for _ in periods)]
        for p in periods:
            load[shift["resource"], p].append((runs[p], -shift["capacity"]))
            for later in (
                m.variable(shift["start_cost"]),
                *runs[p + 1 : p + (shift["min_periods"] or 1)],
            ):
                m.row([(runs[p], 1), (runs[p - 1], -1), (later, -1)])
    for row, p in product(t["resources"], periods):
        overtime = m.variable(row["overtime_cost"], high=np.inf if row["overtime_cost"] else 0)
        m.row([*load[row["resource"], p], (overtime, -1)], high=row["capacity"])
    for key, row in points.items():
        lines = [line for line in t["demand"] if (line["item"], line["site"]) == key]
        quickest = min(leads[key], default=row["lead_time"] or 0)
        _balance(m, row, lines, [change[*key, p] for p in periods], quickest)
    return m.optimum()


def _balance(m, row, lines, changes, lead):
    waits, unmet = row["backlog_cost"] is not None, row["unmet_cost"]
    top = max((r.get("selling_price") or 0 for r in lines), default=0)
    stock = m.variable(0, row["on_hand"] or 0, row["on_hand"] or 0)
    owed = m.variable(high=0)
    for p, terms in enumerate(changes, 1):
        due, ships = [line for line in lines if line["period"] == p], m.variable()
        gone = [
            (
                m.variable(
                    (r.get("selling_price") or 0) + (0 if r.get("optional") else unmet),
                    high=r["quantity"],
                ),
                1,
            )
            for r in due
            if r.get("optional") or (unmet and not waits)
        ]
        if p < len(changes) or not waits:
            late = m.variable(row["backlog_cost"], high=np.inf if waits else 0)
        else:
            late = m.variable(row["backlog_cost"] + (unmet or 0) + top, high=np.inf if unmet else 0)
        total = sum(line["quantity"] for line in due)
        m.row([(ships, 1), (late, 1), (owed, -1), *gone], total, total)
        left = m.variable(row["holding_cost"], low=(row["stock_floor"] or 0) * (p > lead))
        m.row([(stock, 1), *terms, (ships, -1), (left, -1)], 0, 0)
        stock, owed = left, late
