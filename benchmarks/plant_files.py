"""A plant's CSV files, for the checker and the rivals. None of the three imports lotwise.

They know the classic plant: numbered periods, one route an item, lead times, stock, lot rules,
backlog and overtime. Anything else is refused.
"""

import csv
import math
from collections import defaultdict
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

_BY_PERIOD = "setup_cost holding_cost unit_cost backlog_cost stock_floor min_lot lot_multiple"
KNOWN = {
    "items": f"item lead_time on_hand safety_stock {_BY_PERIOD}",
    "item_periods": f"item period {_BY_PERIOD}",
    "bom": "parent component quantity",
    "demand": "item period quantity",
    "receipts": "item period quantity",
    "resources": "resource capacity overtime_cost max_overtime",
    "capacity": "resource period capacity",
    "routing": "item resource period unit_time setup_time",
}
_CODES = ("item", "parent", "component", "resource")


def read_rows(path):
    """Each row without its empty cells."""
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return [
            {k: v if k in (*_CODES, "route", "due") else float(v) for k, v in row.items() if v}
            for row in csv.DictReader(file)
        ]


class Plant:
    def __init__(self, folder):
        tables = defaultdict(list, {p.stem: read_rows(p) for p in Path(folder).glob("*.csv")})
        for name, rows in tables.items():
            if unknown := {key for row in rows for key in row} - set(KNOWN.get(name, "").split()):
                raise SystemExit(f"{name}.csv: the benchmark does not know {sorted(unknown)}.")
        self._cells = {}
        for name in ("items", "item_periods", "resources", "capacity", "routing"):
            for row in tables[name]:
                subject = row.get("item"), row.get("resource"), row.get("period")
                self._cells |= {(*subject, key): value for key, value in row.items()}
        self.demand, self.receipts = defaultdict(float), defaultdict(float)
        for name, totals in (("demand", self.demand), ("receipts", self.receipts)):
            for row in tables[name]:
                totals[row["item"], max(int(row["period"]), 1)] += row["quantity"]
        self.periods = range(1, max(period for _, period in self.demand) + 1)
        self.parents = {row["item"]: {} for row in tables["items"]}
        for row in tables["bom"]:
            self.parents[row["component"]][row["parent"]] = row.get("quantity", 1.0)
        self.items = list(TopologicalSorter(self.parents).static_order())
        self.users = {row["resource"]: {} for row in tables["resources"]}
        for row in tables["routing"]:
            self.users[row["resource"]][row["item"]] = True
        self.needed = cache(self._needed)

    def value(self, column, period=None, item=None, resource=None, default=0.0):
        usual = self._cells.get((item, resource, None, column), default)
        return self._cells.get((item, resource, period, column), usual)

    def lead_time(self, item):
        return int(self.value("lead_time", item=item))

    def floor(self, item, period):
        return self.value("stock_floor", period, item) * (period > self.lead_time(item))

    def may_be_late(self, item):
        return self.value("backlog_cost", 1, item, default=None) is not None

    def most_overtime(self, resource):
        priced = self.value("overtime_cost", resource=resource, default=None) is not None
        return self.value("max_overtime", resource=resource, default=math.inf if priced else 0.0)

    def _needed(self, item, period):
        """What must have been released by the end of a period, for all demand to be on time."""
        if period == 0:
            return 0.0
        due = min(period + self.lead_time(item), len(self.periods))
        own = sum(self.demand[item, t] - self.receipts[item, t] for t in range(1, due + 1))
        used = sum(q * self.needed(parent, due) for parent, q in self.parents[item].items())
        lacking = own + used + self.floor(item, due) - self.value("on_hand", item=item)
        return max(lacking, self.needed(item, period - 1))
