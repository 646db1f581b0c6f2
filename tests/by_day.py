"""Tiny invented plants with dates, and their arithmetic day by day, sharing no code with lotwise.

They have weekly periods, work from Monday to Friday, and may have a holiday.
"""

import random
from collections import defaultdict
from datetime import date, timedelta

import pandas as pd

from tests.plants import plant

MONDAY, DAY = date(2027, 3, 1), timedelta(1)
LEAD, SLACK = "lead_time (working days)", 1e-3


def dated(today="2027-03-01", holidays=(), **tables):
    """A plant from the texts of its tables. 1 March 2027 is a Monday."""
    return plant(**tables) | {"working_calendar": calendar(today, holidays)}


def calendar(today, holidays=()):
    rows = [("today", today), ("bucket", "week"), ("workdays", "Mon-Fri")]
    rows += [("holidays", day) for day in holidays]
    return pd.DataFrame(rows, columns=["setting", "value"]).astype(str)


def dates_of(orders):
    """(item, quantity, release, due), with the dates as "Mon 01"."""
    days = (orders[name].dt.strftime("%a %d") for name in ("release_date", "due_date"))
    return sorted(zip(orders["item"], orders["quantity"].round(6), *days))


def monday(day):
    return day - timedelta(day.weekday())


def shifted(day, count, holidays=()):
    """So many working days after the first working day on or after `day`."""
    while count or day.weekday() > 4 or day in holidays:
        count -= day.weekday() < 5 and day not in holidays
        day += DAY
    return day


def dated_plant(seed):
    """Two products share a subassembly and a material. Much of it is tight, and some is late."""
    rng = random.Random(seed)
    today = MONDAY + DAY * rng.randrange(5)
    holidays = [MONDAY + DAY * rng.randrange(7, 19)] * rng.randrange(2)

    def day(first, last):
        return shifted(today + DAY * rng.randrange(first, last), 0, holidays)

    leads = {"A": (0, 1, 2), "B": (0, 1, 6), "sub": (0, 1, 3), "raw": (2, 4, 8)}
    items = [
        {
            "item": item,
            LEAD: rng.choice(choices),
            "on_hand": rng.choice([0, 10, 40]),
            "setup_cost": rng.choice([0, 30]),
            "holding_cost": 0.5,
            "min_lot": rng.choice([0, 0, 25]),
        }
        for item, choices in leads.items()
    ]
    if seed % 4 == 1:
        items[3]["shelf_life (days)"] = rng.choice([9, 16])
    demand = [
        {
            "item": item,
            "date": day(0, 24),
            "quantity": 5 * rng.randint(1, 6),
            "reference": f"SO-{n}",
        }
        for n, item in enumerate("AAAABBB")
    ]
    demand.append({"item": "A", "date": day(30, 32), "quantity": 5, "reference": "SO-7"})
    work_orders = []
    for n, item in enumerate(rng.sample(["A", "B", "sub"], rng.randrange(4))):
        start, done = (day(-4, -3), rng.choice([0, 10])) if rng.random() < 0.4 else (day(0, 9), 0)
        due = shifted(max(start, today), rng.randrange(5), holidays)
        work_orders.append((f"MO-{n}", item, rng.choice([20, 45]), done, start, due))
    tables = {
        "items": items,
        "demand": demand,
        "bom": {
            "parent": ["A", "B", "sub"],
            "component": ["sub", "raw", "raw"],
            "quantity": [1, 2, 1],
        },
        "resources": {"resource": ["fill", "mix"], "hours_per_day": [rng.choice([4, 8]), 8]},
        "routing": {
            "item": ["A", "B", "sub"],
            "resource": ["fill", "fill", "mix"],
            "unit_time (h)": 0.4,
            "setup_time (h)": 1,
        },
        "receipts": [{"item": "raw", "date": day(0, 10), "quantity": 60, "reference": "PO-1"}],
        "work_orders": pd.DataFrame(
            work_orders, columns=["reference", "item", "quantity", "done", "start", "due"]
        ),
        "working_calendar": calendar(today, holidays),
    }
    return {name: pd.DataFrame(rows) for name, rows in tables.items()}


class Replay:
    """`faults` are the broken rules. `ships` has the day on which each late line ships, or None.

    `work` says when each work order starts and arrives, by default as the plant gives it. `hours`
    is by reference, resource and week, for the orders that do not take all their time at once.
    """

    def __init__(self, tables, orders, work=None, hours=None):
        self._rows = defaultdict(
            list, {name: rows.to_dict("records") for name, rows in tables.items()}
        )
        settings = tables["working_calendar"].groupby("setting")["value"].agg(list)
        self.today = date.fromisoformat(settings["today"][0])
        self._holidays = [date.fromisoformat(day) for day in settings.get("holidays", [])]
        self._items = {row["item"]: row for row in self._rows["items"]}
        self.comes, self.goes = defaultdict(float), defaultdict(float)
        self.load, self.faults, self.ships = defaultdict(float), [], {}
        for row in self._rows["receipts"]:
            self.comes[row["item"], max(row["date"], self.today)] += row["quantity"]
        for row in orders.to_dict("records"):
            self._release(
                row["item"], row["quantity"], row["release_date"].date(), row["due_date"].date()
            )
        for row in self._rows["work_orders"]:
            self._continue(row, work, hours)
        for (resource, week), time in self.load.items():
            days = sum(self._is_worked(week + DAY * n) for n in range(5))
            daily = next(
                r["hours_per_day"] for r in self._rows["resources"] if r["resource"] == resource
            )
            if time > days * daily + SLACK:
                self.faults.append(f"{resource} is overloaded in the week of {week}")
        for item in self._items:
            self._follow_stock(item)

    def _is_worked(self, day):
        return day >= self.today and shifted(day, 0, self._holidays) == day

    def _parts(self, item, quantity):
        lines = (row for row in self._rows["bom"] if row["parent"] == item)
        return [(row["component"], row["quantity"] * quantity) for row in lines]

    def _times(self, item, quantity, with_setup):
        steps = (row for row in self._rows["routing"] if row["item"] == item)
        return [
            (row["resource"], row["unit_time (h)"] * quantity + row["setup_time (h)"] * with_setup)
            for row in steps
        ]

    def _release(self, item, quantity, start, due):
        if not self._is_worked(start) or due != shifted(
            start, self._items[item][LEAD], self._holidays
        ):
            self.faults.append(f"{item} cannot be released on {start} and come on {due}")
        self.comes[item, due] += quantity
        for part, needed in self._parts(item, quantity):
            self.goes[part, start] += needed
        for resource, time in self._times(item, quantity, with_setup=True):
            self.load[resource, monday(start)] += time

    def _continue(self, row, work, hours):
        name, left = row["reference"], row["quantity"] - row["done"]
        has_started = row["start"] < self.today or row["done"] > 0
        given = max(row["start"], self.today), max(row["due"], self.today)
        start, due = work[name] if work else given
        if due < given[1] or (start < given[0] and not has_started):
            self.faults.append(f"{name} has moved earlier")
        self.comes[row["item"], due] += left
        listed = [part for part in self._rows["work_order_parts"] if part["reference"] == name]
        parts = [(part["component"], part["quantity"] - part["issued"]) for part in listed]
        for part, needed in parts or self._parts(row["item"], left * (not has_started)):
            self.goes[part, start] += needed
        for resource, time in self._times(row["item"], left, with_setup=not has_started):
            by_week = {monday(start): time} if hours is None else hours[name, resource]
            is_inside = all(monday(start) <= week <= due for week in by_week)
            is_whole = abs(sum(by_week.values()) - time) < SLACK or due > self.last_day
            if not (is_inside and is_whole):
                self.faults.append(f"{name} does not get its time on {resource}")
            for week, share in by_week.items():
                self.load[resource, week] += share

    @property
    def last_day(self):
        return monday(max(row["date"] for row in self._rows["demand"])) + 6 * DAY

    def _follow_stock(self, item):
        """Parents take the oldest lot first. No item here is both a part and sold."""
        life = self._items[item].get("shelf_life (days)")
        life = DAY * (999 if pd.isna(life) else life)
        lots = [[self.today + life, self._items[item]["on_hand"]]]
        lines = sorted(
            (r for r in self._rows["demand"] if r["item"] == item), key=lambda r: r["date"]
        )
        lines, day = [dict(row) for row in lines], self.today

        def take(quantity):
            for lot in (lot for lot in lots if lot[0] >= day):
                taken = min(lot[1], quantity)
                lot[1], quantity = lot[1] - taken, quantity - taken
            return quantity

        while day <= self.last_day:
            lots.append([day + life, self.comes[item, day]])
            if take(self.goes[item, day]) > SLACK:
                self.faults.append(f"{item} is used on {day}, before it is there")
            for line in (
                line for line in lines if line["date"] <= day and line["quantity"] > SLACK
            ):
                line["quantity"] = take(line["quantity"])
                if line["quantity"] > SLACK or line["reference"] in self.ships:
                    self.ships[line["reference"]] = None if line["quantity"] > SLACK else day
            day += DAY


def replayed(tables, plan):
    """With the work orders as lotwise has scheduled them, which is checked too."""
    today, scheduled = Replay(tables, plan.orders[:0]).today, plan.problem.work_orders
    if scheduled is None:
        return Replay(tables, plan.orders)
    rows, hours = scheduled.orders.itertuples(), defaultdict(dict)
    work = {row.reference: (today + DAY * row.start, today + DAY * row.due) for row in rows}
    for row in scheduled.load.itertuples():
        hours[row.reference, row.resource][monday(today) + DAY * 7 * (row.period - 1)] = row.time
    return Replay(tables, plan.orders, work, hours)
