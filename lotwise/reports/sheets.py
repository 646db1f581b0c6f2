"""The sheets of plan.xlsx."""

import pandas as pd

from lotwise.classic.mrp import Mrp
from lotwise.classic.releases import described, expiring, release_lists, schedule
from lotwise.classic.valuation import stock_values
from lotwise.io.files.xlsx import MAX_ROWS
from lotwise.problem.plan import Plan, by_period
from lotwise.problem.result import Result
from lotwise.reports import verdict

_LISTED_ORDERS = 5_000
"""With more orders than this, the release lists hold only the first periods."""
_PEGGED_ITEMS = 300


def plan_sheets(
    result: Result, facts: list[tuple[str, str]], scenarios: pd.DataFrame | None
) -> dict[str, pd.DataFrame]:
    sheets: dict[str, pd.DataFrame] = {}
    if result.plan is not None:
        sheets = _to_act_on(verdict.reading_of(result.plan), result.changes)
    elif result.closest is not None:
        sheets = {"closest_orders": result.closest.orders, "violations": result.closest.violations}
    if result.memberships:
        sheets["goals"] = goal_table(result)
    if scenarios is not None:
        sheets["scenarios"] = scenarios
    lines = [("Verdict", verdict.headline(result)), *facts, *(("Note", n) for n in result.notes)]
    if result.closest is not None:
        lines.insert(1, ("Not for release", "The orders in this workbook break the plant's rules."))
    long = [name for name, frame in sheets.items() if len(frame) > MAX_ROWS]
    lines += [(name, "Too long for a sheet: see the CSV file.") for name in long]
    if result.plan is not None and (last := _listed_periods(result.plan)) < result.problem.horizon:
        lines.append(
            (
                "Lists",
                f"make and buy go up to period {result.problem.calendar.text(last)}. orders "
                f"has all.",
            )
        )
    summary = pd.DataFrame(lines, columns=["topic", "finding"])
    return {"summary": summary} | {
        name: frame for name, frame in sheets.items() if name not in long
    }


def goal_table(result: Result) -> pd.DataFrame:
    rows = [
        (
            goal.name,
            result.goals[goal.name],
            goal.best,
            goal.worst,
            result.memberships.get(goal.name),
        )
        for goal in result.aspirations
    ]
    return pd.DataFrame(rows, columns=["goal", "value", "best", "worst", "membership"])


def _listed_periods(plan: Plan) -> int:
    periods = sorted(plan.releases.period.tolist())
    return (
        max(periods[_LISTED_ORDERS] - 1, 1)
        if len(periods) > _LISTED_ORDERS
        else plan.problem.horizon
    )


def _to_act_on(mrp: Mrp, changes: pd.DataFrame | None) -> dict[str, pd.DataFrame]:
    plan, problem, found = mrp.plan, mrp.plan.problem, mrp.plan.evaluation
    make, buy = release_lists(plan, _listed_periods(plan))
    times = by_period(problem, "resource", run=found.run_time, setup=found.load - found.run_time)
    now = problem.arrays.route_item[plan.releases.route[plan.releases.period == 1]]
    pegged = [
        mrp.pegging(problem.items[i], problem.calendar.text(1))
        for i in dict.fromkeys(now)
        if len(problem.items) <= _PEGGED_ITEMS
    ]
    if_any = {
        "late_orders": described(problem, mrp.late_orders),
        "late": described(problem, mrp.late),
        "changes": pd.DataFrame() if changes is None else described(problem, changes),
        "make": make,
        "sequence": described(problem, schedule(plan)),
        "buy": buy,
        "stock_value": stock_values(plan),
        "expiring": described(problem, expiring(plan)),
        "buffers": described(problem, plan.buffers),
        "pegging": pd.concat(pegged) if pegged else pd.DataFrame(),
    }
    sheets = {name: frame for name, frame in if_any.items() if len(frame)} | {
        "orders": described(problem, plan.orders),
        "load": plan.load.assign(run=times["run"], setup=times["setup"]),
        "stock": plan.stock,
        "messages": mrp.messages,
    }
    sheets |= {"substitutes": plan.substitutes} if len(problem.arrays.substitute_route) else {}
    return sheets | ({"carry_overs": plan.carry_overs} if problem.arrays.carries_over.any() else {})
