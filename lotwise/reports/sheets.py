"""The sheets of plan.xlsx."""

import pandas as pd

from lotwise.classic.mrp import Mrp
from lotwise.classic.releases import described, expiring, schedule
from lotwise.classic.valuation import stock_values
from lotwise.io.files.xlsx import MAX_ROWS
from lotwise.io.results.folders import optional_tables
from lotwise.problem.plan import Plan, by_period
from lotwise.problem.result import Result
from lotwise.reports import verdict
from lotwise.reports.goals import goal_table
from lotwise.reports.order_books import open_orders
from lotwise.reports.releases import BUY, MAKE, planned_orders, release_list
from lotwise.reports.resource_use import loads, operations, periods_that_fit
from lotwise.reports.sales import explained_tables

_LISTED_ORDERS = 5_000
"""With more orders than this, the release lists hold only the first periods."""
_PEGGED_ITEMS = 300


def plan_sheets(
    result: Result, facts: list[tuple[str, str]], scenarios: pd.DataFrame | None
) -> dict[str, pd.DataFrame]:
    sheets, last = {}, result.problem.horizon
    if result.plan is not None:
        last = periods_that_fit(result.plan.releases.period, _LISTED_ORDERS, last)
        sheets = _to_act_on(verdict.mrp_of(result.plan), result.changes, last)
    elif result.closest is not None:
        sheets = {"closest_orders": result.closest.orders, "violations": result.closest.violations}
    if len(goals := goal_table(result)):
        sheets["goals"] = goals
    if scenarios is not None:
        sheets["scenarios"] = scenarios
    lines = [("Verdict", verdict.headline(result)), *facts, *(("Note", n) for n in result.notes)]
    if result.closest is not None:
        lines.insert(1, ("Not for release", "The orders in this workbook break the plant's rules."))
    long = [name for name, frame in sheets.items() if len(frame) > MAX_ROWS]
    lines += [(name, "Too long for a sheet: see the CSV file.") for name in long]
    if last < result.problem.horizon:
        until = f"up to period {result.problem.calendar.text(last)}"
        lines.append(("Lists", f"make, buy and operations go {until}. orders has all."))
    summary = pd.DataFrame(lines, columns=["topic", "finding"])
    return {"summary": summary} | {name: sheets[name] for name in sheets if name not in long}


def _order_lists(plan: Plan, last: int) -> dict[str, pd.DataFrame]:
    """`make` and `buy` have a row for each order, and `operations` for each use of a resource."""
    orders, steps = planned_orders(plan, last).query("t <= @last"), operations(plan)
    by_order = steps.drop_duplicates(["order", "resource"]).query("order in @orders.index")
    orders = orders.assign(
        resource=by_order.groupby("order")["resource"].agg(", ".join),
        time=steps.groupby("order")["time"].sum().round(6),
    )
    steps = steps.assign(id=steps["order"].map(orders["id"]).fillna(steps["work_order"]))
    made, bought = (orders[orders["kind"] == kind] for kind in (MAKE, BUY))
    always = "id period item quantity due route"
    terms = "supplier price price_break batches release_date due_date reference"
    sheets = {
        MAKE: _filled(made, always, f"resource time {terms}"),
        BUY: _filled(bought.sort_values("supplier", kind="stable"), always, terms),
        "operations": _filled(
            steps.query("t <= @last"),
            "resource period id item quantity time",
            "start changeover end",
        ),
    }
    return {name: described(plan.problem, rows) for name, rows in sheets.items()}


def _filled(rows: pd.DataFrame, always: str, optional: str) -> pd.DataFrame:
    """Select the columns in `always`, and those in `optional` that have any value."""
    given = rows.filter(optional.split())
    return rows[[*always.split(), *given.columns[(given.notna() & given.ne("")).any()]]]


def _to_act_on(mrp: Mrp, changes: pd.DataFrame | None, last: int) -> dict[str, pd.DataFrame]:
    plan, problem, parts = mrp.plan, mrp.plan.problem, loads(mrp.plan)._asdict()
    shown = ["run", "setup", *["work_orders"] * (problem.work_orders is not None)]
    times = by_period(problem, "resource", **{name: parts[name] for name in shown})
    now = plan.releases.route[plan.releases.period == 1]
    now = problem.arrays.route_item[now[~problem.arrays.sales.declines[now]]]
    to_peg = dict.fromkeys(now) if len(problem.items) <= _PEGGED_ITEMS else {}
    pegged = [mrp.pegging(problem.items[i], problem.calendar.text(1)) for i in to_peg]
    if_any = {
        "late_orders": described(problem, mrp.late_orders),
        "late": described(problem, mrp.late),
        "changes": pd.DataFrame() if changes is None else described(problem, changes),
        **_order_lists(plan, last),
        "sequence": described(problem, schedule(plan)),
        "open_orders": described(problem, open_orders(problem)),
        "stock_value": stock_values(plan),
        "expiring": described(problem, expiring(plan)),
        "buffers": described(problem, plan.buffers),
        "pegging": pd.concat(pegged) if pegged else pd.DataFrame(),
    }
    sheets = {"release": release_list(plan)}
    sheets |= {name: frame for name, frame in if_any.items() if len(frame)} | {
        "orders": described(problem, plan.orders),
        "load": plan.load.join(times[shown]),
        "stock": plan.stock,
        "messages": mrp.messages,
    }
    further = optional_tables(plan) | explained_tables(plan)
    return sheets | {name: frame for name, frame in further.items() if name != "sequence"}
