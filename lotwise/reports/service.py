"""The opening lines of a result's summary: this period's actions, service, and stock value."""

import numpy as np
import pandas as pd

from lotwise.classic.mrp import Mrp
from lotwise.classic.valuation import unit_values
from lotwise.problem.days.axis import DayAxis
from lotwise.problem.display import amount, cell_text, counted
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.service.order_book import FORECAST, LOOKAHEAD, NAMES, has_names
from lotwise.reports.order_books import customer_lines, is_overdue, open_orders
from lotwise.reports.releases import BUY, release_list
from lotwise.reports.resource_use import loads

MOST_NAMED = 5
_RUN_DOWN = 0.6
"""Final periods with less than this share of the median load are reported as running down."""
_TO_DO = {
    "open_order_overdue": "chase",
    "open_order_earlier": "expedite",
    "open_order_later": "delay",
    "open_order_reduce": "reduce",
    "open_order_not_needed": "cancel",
}


def service(mrp: Mrp) -> list[str]:
    """The share of demand that ships on time, separately for orders and for the forecast."""
    lines, problem = mrp.order_book.lines, mrp.plan.problem
    lines = lines[lines["period"] <= problem.horizon - problem.lookahead]
    is_forecast, is_late, texts = lines["reference"] == FORECAST, lines["late"] > 0, []
    # These ship at once, which is all that a plan can do, but they are not on time.
    overdue = is_overdue(problem, lines) & ~is_late
    if overdue.any():
        texts.append(f"Already overdue, and to ship now: {counted(overdue.sum(), 'order line')}.")
    if waiting := (is_overdue(problem, lines) & is_late).sum():
        texts.append(f"Already overdue, and to ship later: {counted(waiting, 'order line')}.")
    ordered = "other " * bool(overdue.any()) + ("ordered units" if is_forecast.any() else "demand")
    is_by_period = problem.ignores_days and problem.calendar.starts
    on_time = "on time by the period" if is_by_period else "on time"
    kinds = {ordered: lines[~is_forecast & ~overdue], "the forecast": lines[is_forecast]}
    for name, own in kinds.items():
        if late := own["late"].sum():
            share = np.floor(1000 * (1 - late / own["quantity"].sum())) / 1000
            texts.append(f"{share:.1%} of {name} {on_time}.")
        elif len(own):
            accepted = " that is not declined is" * bool(own["declined"].any())
            texts.append(f"All {name}{accepted} {on_time}.")
    if has_names(problem, "demand") and (count := int(is_late[~is_forecast].sum())):
        texts.append(f"Late: {count:,} of {counted(int((~is_forecast).sum()), 'order line')}.")
    return [" ".join(texts)] if texts else []


def lateness(mrp: Mrp) -> list[str]:
    """The first late orders or, for demand with no reference or partner, the items most behind."""
    book = mrp.order_book
    named = customer_lines(book.table)
    lines = [_late_order(row, book.advice([n])) for n, row in named.head(MOST_NAMED).iterrows()]
    lines += _more(len(named), "order")
    behind = book.by_item[book.by_item["item"].isin(set(book.table["item"]) - set(named["item"]))]
    units = (behind["late"] + behind["unmet"]).groupby(behind["item"], sort=False).sum()
    for item in units.nlargest(MOST_NAMED).index:
        own = book.table[book.table["item"] == item]
        whose = " (not ordered yet)" * bool(own["reference"].isin([FORECAST, LOOKAHEAD]).all())
        shortage = _shortage(behind[behind["item"] == item])
        lines.append(f"{item}{whose}: {shortage}. {book.advice(own.index)}")
    return lines + _more(len(units), "item")


def _more(count: int, noun: str) -> list[str]:
    return [f"{counted(count - MOST_NAMED, f'more {noun}')}: see late.csv."] * (count > MOST_NAMED)


def _late_order(row: pd.Series, advice: str) -> str:
    who = " of ".join(filter(None, row[NAMES]))
    due, ships = f"in period {cell_text(row['period'])}", f"in {cell_text(row['ships'])}"
    if "ships_date" in row:
        due, ships = f"on {cell_text(row['due_date'])}", f"on {cell_text(row['ships_date'])}"
    ships = f"ships {ships}" if cell_text(row["ships"]) else "never ships"
    return f"{who}: {amount(row['quantity'])} of {row['item']}, due {due}, {ships}. {advice}"


def _shortage(rows: pd.DataFrame) -> str:
    """How much of one item is late or unmet, and when, from its rows of `Mrp.late`."""
    periods = list(map(cell_text, rows["period"]))
    when = ", ".join(periods)
    if len(periods) > 3:
        when = f"{periods[0]} and {len(periods) - 1} more, to {periods[-1]}"
    peak, unmet = amount((rows["late"] + rows["unmet"]).max()), amount(rows["unmet"].sum())
    what = f"up to {peak} late" if rows["late"].any() else f"{unmet} unmet"
    if rows["late"].any() and rows["unmet"].any():
        what += f", of which {unmet} never ship"
    return f"{what}, in period {when}"


def stock_value(plan: Plan) -> list[str]:
    problem, values = plan.problem, unit_values(plan.problem)
    by_period = (values @ plan.evaluation.stock)[: problem.horizon - problem.lookahead]
    now = values @ np.maximum(problem.arrays.opening, 0.0)
    if not (now or by_period.any()):
        return []
    peak = problem.calendar.text(int(by_period.argmax()) + 1)
    return [
        f"{now:,.0f} now. Then {by_period.mean():,.0f} on average, "
        f"and at most {by_period.max():,.0f}, in period {peak}."
    ]


def this_period(problem: Problem) -> str:
    length = problem.calendar.length_text
    if length in ("1 day", "1 working day"):
        return "Today"
    return {"1 week": "This week", "1 month": "This month"}.get(length or "", "This period")


def to_do(mrp: Mrp) -> list[str]:
    """This period's releases and actions on open orders. Expediting is listed even if minor."""
    messages = mrp.messages[~mrp.messages["minor"] | (mrp.messages["kind"] == "open_order_earlier")]
    counts = messages["kind"].value_counts()
    asks = ", ".join(f"{verb} {counts[kind]:,}" for kind, verb in _TO_DO.items() if kind in counts)
    return [_releases(mrp.plan) + f" Of the open orders, {asks}." * bool(asks)]


def _releases(plan: Plan) -> str:
    orders, axis = release_list(plan), DayAxis(plan.problem.calendar, plan.problem.horizon)
    if not len(orders):
        return "Release nothing" + ": no working day is left" * (not axis.is_open[0]) + "."
    sizes = orders["kind"].value_counts().sort_index(ascending=False)
    kinds = ", ".join(f"{counted(n, 'order')} to {k}" for k, n in sizes.items())
    text = "Release " + " and ".join(kinds.rsplit(", ", 1))
    if axis.has_days and len(orders) > 1:
        first = orders["release_date"] == orders["release_date"].min()
        count = "all" if first.all() else f"the first {first.sum():,}".removesuffix(" 1")
        text += f", {count} on {cell_text(orders['release_date'].min())}"
    elif axis.has_days:
        text += f", on {cell_text(orders['release_date'].min())}"
    bought = orders[orders["kind"] == BUY]
    spend = (bought["price"] * bought["quantity"]).sum(skipna=False)
    return f"{text}." + f" The purchases come to {spend:,.2f}." * bool(spend > 0)


def work_orders(problem: Problem) -> list[str]:
    """The number of open work orders, and those that cannot finish by their due date."""
    if problem.work_orders is None or not len(problem.work_orders.orders):
        return []
    time = round(problem.arrays.committed.sum(), 2)
    left = f", with {amount(time)} {problem.time_name} of work left" * bool(time)
    moved = open_orders(problem).query("was_due != ''")
    lines = [f"{len(problem.work_orders.orders):,} open{left}."]
    lines += [
        f"{row.reference} ({row.item}) moves from {row.was_due} to {row.due}"
        + (f": it waits for {row.waits_for}." if row.waits_for else ".")
        for row in moved.head(MOST_NAMED).itertuples()
    ]
    more = len(moved) - MOST_NAMED
    return lines + [f"{more:,} more move: see the open orders."] * (more > 0)


def end_of_horizon(plan: Plan) -> list[str]:
    problem, load = plan.problem, loads(plan).total.sum(axis=0)
    if problem.lookahead:
        first = problem.calendar.text(problem.horizon - problem.lookahead + 1)
        return [
            f"From period {first} on, demand is assumed, at each item's mean. It is costed too."
        ]
    if problem.horizon < 4 or not (usual := np.median(load)):
        return []
    count = int(np.logical_and.accumulate(load[::-1] < _RUN_DOWN * usual).sum())
    if not count:
        return []
    return [
        f"From period {problem.calendar.text(problem.horizon - count + 1)} on, load runs down to "
        f"{load[-count:].mean() / usual:.0%} of the usual, with no demand after the horizon to "
        f"make for. If the plant goes on, add --lookahead {count + 2}."
    ]


def folded_violations(plan: Plan) -> list[str]:
    """One line for a rule that a subject breaks in several periods."""
    lines = []
    for _, rows in plan.violations.groupby(["rule", "subject"], sort=False):
        periods, worst = list(map(cell_text, rows["period"])), rows.loc[rows["amount"].idxmax()]
        more = f". It is one of {len(rows)} such periods, from {periods[0]} to {periods[-1]}"
        lines += list(rows["message"]) if len(rows) < 3 else [f"{worst['message']}{more}"]
    return lines
