"""The function `mrp` and its result `Mrp`: a plan's MRP records, load, messages and pegging."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lotwise.classic.lateness import LateOrders
from lotwise.classic.messages import messages_of
from lotwise.classic.netting import classic_plan, ignored_by_mrp
from lotwise.classic.pegging import Pegging
from lotwise.classic.records import records_of
from lotwise.errors import InputError
from lotwise.io.tables.reading import PlantSource, read
from lotwise.problem import display
from lotwise.problem.data.arrays import Floats
from lotwise.problem.data.sites import find_stock_point, with_sites
from lotwise.problem.plan import Plan, by_period
from lotwise.problem.service.limits import ANY_LATENESS

_ROW_NAMES = {
    "gross": "Gross requirements",
    "scheduled": "Scheduled receipts",
    "projected": "Projected on hand",
    "net": "Net requirements",
    "planned_receipt": "Planned receipts",
    "planned_release": "Planned releases",
    "available": "Projected available",
}


class Mrp:
    """MRP records, CRP load, messages and pegging for one plan. `mrp` makes it."""

    def __init__(self, plan: Plan, ignored: tuple[str, ...] = ()) -> None:
        # Drop any timetable and service limits that a method added: the user did not set them.
        limits = plan.problem.service_limits
        if plan.problem.timetable is not None or limits not in (None, ANY_LATENESS):
            plan = plan.on(plan.problem.as_given())
        self.plan, self._ignored = plan, ignored

    @cached_property
    def _records(self) -> dict[str, Floats]:
        return records_of(self.plan)._asdict()

    def _rows(self, has_waste: bool, has_forecast: bool) -> dict[str, Floats]:
        rows = self._records | ({"waste": self.plan.evaluation.waste} if has_waste else {})
        demand, forecast = self.plan.problem.arrays.demand, self.plan.problem.forecast
        parts = {"customer_orders": demand - forecast, "forecast": forecast} if has_forecast else {}
        return rows | parts

    @property
    def records(self) -> pd.DataFrame:
        """Columns: item, period, gross, scheduled, projected, net, planned_receipt,
        planned_release, available. Perishable items add waste. A forecast adds customer_orders
        and forecast, which are parts of gross."""
        problem = self.plan.problem
        rows = self._rows("waste" in self.plan.costs, len(problem.table("forecast")) > 0)
        return with_sites(problem, by_period(problem, "item", **rows))

    @property
    def orders(self) -> pd.DataFrame:
        """The plan's orders, with `past_due` as 0 or 1."""
        route, period, _ = self.plan.releases
        is_past = period[self.plan.problem.is_own_route[route]] < 1
        return self.plan.orders.assign(past_due=is_past.astype(int))

    @property
    def load(self) -> pd.DataFrame:
        """The plan's load, with `ratio`: load over capacity (Liao and Chen's equations 6 and 7)."""
        load = self.plan.load
        return load.assign(ratio=(load["load"] / load["capacity"].replace(0, np.nan)).round(6))

    @cached_property
    def messages(self) -> pd.DataFrame:
        """Columns: kind, subject (item or resource), period, quantity, message, reference, partner,
        value, minor (true if an open order moves by at most one period and no customer waits)."""
        return messages_of(self.plan, self.order_book.waiting_for, self._ignored)

    @cached_property
    def order_book(self) -> LateOrders:
        """Not public."""
        return LateOrders(self.plan)

    @property
    def late_orders(self) -> pd.DataFrame:
        """Columns: item, period, reference, partner, quantity (the late part), ships (when the last
        unit ships), cause, because_of, remedy. A plant with dates adds due_date and ships_date."""
        return with_sites(self.plan.problem, self.order_book.table)

    @property
    def late(self) -> pd.DataFrame:
        """Columns: item, period, late (the period's peak), unmet (lost, or still open after the
        last period). `late_orders` has the causes."""
        return with_sites(self.plan.problem, self.order_book.by_item)

    def record(self, item: str, site: str | None = None) -> pd.DataFrame:
        """One item's record as the familiar grid, with a `past due` column if it needs one."""
        problem, (route, period, quantity) = self.plan.problem, self.plan.releases
        item = find_stock_point(problem, item, site)
        i = problem.items.index(item)
        rows = self._rows(problem.arrays.expiry.perishable[i], problem.forecast[i].any())
        grid = pd.DataFrame(
            np.round([row[i] for row in rows.values()], 6) + 0.0,
            index=[_ROW_NAMES.get(name, name.replace("_", " ").capitalize()) for name in rows],
            columns=pd.Index([problem.calendar.text(t) for t in problem.periods], name=item),
        )
        if past_due := quantity[(problem.arrays.route_item[route] == i) & (period < 1)].sum():
            grid.insert(0, "past due", pd.Series({"Planned releases": past_due}))
        return grid

    def pegging(self, item: str, period: Any = None, site: str | None = None) -> pd.DataFrame:
        """Peg an item's orders, or only those released in `period`, to the requirements served.

        `quantity` units of the order end in `end_quantity` units of `end_item`. `serves` is
        demand, safety stock, allocation, waste, surplus or a work order. Where demand has a
        reference or a partner, so has each row.
        """
        problem, pegging = self.plan.problem, self._pegging
        item = find_stock_point(problem, item, site)
        i, wanted = problem.items.index(item), str(period).removesuffix(" 00:00:00")
        periods = sorted({release for release, _ in pegging.orders[i]})
        periods = [t for t in periods if period is None or wanted in problem.calendar.spellings(t)]
        if period is not None and not periods:
            raise InputError(f'No order of "{item}" is released in period {wanted}.')
        return pegging.table([(i, t) for t in periods])

    @cached_property
    def _pegging(self) -> Pegging:
        return Pegging(self.plan)

    def __repr__(self) -> str:
        return repr(self.plan).replace("<Plan", "<Mrp", 1)

    def _repr_html_(self) -> str:
        counts = {str(kind): f"{n:,}" for kind, n in self.messages["kind"].value_counts().items()}
        return display.card(repr(self)[1:-1], counts, self.messages[["message"]])


def mrp(plant: PlantSource | Plan, rule: str | None = None) -> Mrp:
    """Run classic MRP on a plant or, given any `Plan`, read that as MRP records.

    Args:
        rule: One lot rule for all items, instead of each item's `lot_rule`.
    """
    if not isinstance(plant, Plan):
        problem = read(plant).for_the_mean
        return Mrp(classic_plan(problem, rule), ignored_by_mrp(problem))
    if rule is not None:
        raise InputError("A lot rule applies to a plant. A plan already has its lots.")
    return Mrp(plant)
