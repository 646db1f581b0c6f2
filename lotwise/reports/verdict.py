"""The plain-language summary of a result, shared by the terminal, report.html and plan.xlsx."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from lotwise.classic.baseline import against_classic
from lotwise.classic.messages import overloaded
from lotwise.classic.mrp import Mrp
from lotwise.classic.releases import expiring
from lotwise.classic.valuation import unavoidable_cost
from lotwise.io.tables.describing import periods_text
from lotwise.problem.derived.order_changes import changes_text
from lotwise.problem.display import amount, cell_text, counted
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.result import Result
from lotwise.reports import networks, sales, service
from lotwise.reports.goals import goal_facts
from lotwise.reports.releases import route_kinds
from lotwise.reports.resource_use import loads, utilisation

_CLOSE, _FAR = 0.03, 0.25
"""Up to a gap of `_CLOSE`, little is left to gain. From `_FAR` on, the bound is uninformative."""
_LARGE_SHARE = 0.25
"""If unavoidable cost is at least this share of the total, the gap is also given without it."""
CHECK = "check"
"""The method of a result that only evaluates the user's own orders."""
_TINY_RUN = 1e-3
"""A run below this share of `Arrays.unit` is reported as made only to allow a changeover."""


def tone(result: Result) -> str:
    """Rate a result as "good", "fair" or "bad", by its gap and its late demand."""
    if result.plan is None or (result.gap or 0.0) >= _FAR:
        return "bad"
    close = result.gap is not None and result.gap <= _CLOSE
    return "good" if close and not _short_items(result.plan) else "fair"


def headline(result: Result) -> str:
    name, gap = result.problem.name, result.gap
    if result.method == CHECK and result.closest is not None:
        return f"The plan is not feasible. Violations: {len(result.closest.violations):,}."
    if result.status == "infeasible":
        return f"Infeasible: no plan for {name} can keep all the rules."
    if result.plan is None:
        return f"No plan for {name} was found. More time, or another method, may find one."
    short = _short_items(result.plan)
    late = f" It leaves demand late or unmet for {counted(short, 'item')}." * bool(short)
    if result.method == CHECK and result.status == "late":
        return f"The plan can be released, but misses due dates and so is not feasible.{late}"
    if result.method == CHECK:
        return f"The plan is feasible.{late}"
    if result.status == "late":
        return f"A plan for {name} that can be released, but misses due dates.{late}"
    if result.status == "optimal":
        return f"An optimal plan for {name}.{late}"
    feasible = f"A feasible plan for {name}"
    if gap is None:
        return f"{feasible}. Nothing is proved about how good it is.{late}"
    if gap >= _FAR:
        return f"{feasible}, which may be far from the best: the gap is {gap:.0%}.{late}"
    return f"{feasible}, proved to be within {gap:.2%} of the best possible.{late}"


@lru_cache(maxsize=1)
def mrp_of(plan: Plan) -> Mrp:
    """The plan as an `Mrp`, cached so that the terminal, the page and the workbook share it."""
    return Mrp(plan)


def _short_items(plan: Plan) -> int:
    return mrp_of(plan).late_orders["item"].nunique()


def overtime(plan: Plan) -> list[str]:
    problem, over, hours = plan.problem, overloaded(plan), plan.evaluation.overtime
    if not over.any():
        return []
    most = problem.resources[int(hours.sum(axis=1).argmax())]
    periods = counted(int(over.any(axis=0).sum()), "period")
    lines = [f"{amount(hours.sum())} in all, in {periods}, most on {most}."]
    closed = np.argwhere(over & (loads(plan).capacity <= 0)).tolist()
    lines += [
        f"{problem.resources[r]} has no capacity in period {problem.calendar.text(t + 1)}, "
        f"yet runs {amount(hours[r, t])} on overtime."
        for r, t in closed[: service.MOST_NAMED]
    ]
    advice = "To close a resource, give it a max_overtime of 0 in that period."
    return [*lines, advice] if closed else lines


def waste(plan: Plan) -> list[str]:
    rows = expiring(plan)
    if not len(rows):
        return ["Nothing expires."] if plan.problem.arrays.expiry.perishable.any() else []
    totals = rows.groupby("item", sort=False)[["cost", "waste"]].sum()
    largest = totals.nlargest(service.MOST_NAMED, ["cost", "waste"])["waste"]
    named = [f"{amount(round(units, 2))} of {item}" for item, units in largest.items()]
    more = [counted(len(totals) - len(named), "more item")] * (len(totals) > len(named))
    first = cell_text(rows["period"].min())
    return [f"Left to expire, from period {first} on: {', '.join(named + more)}."]


def changing_over(plan: Plan) -> list[str]:
    problem, a, runs = plan.problem, plan.problem.arrays, plan.runs
    if not a.changeovers.sequenced.any():
        return []
    time, available = runs.changing.sum(), loads(plan).capacity[a.changeovers.sequenced].sum()
    share = f", {time / available:.1%} of those resources' capacity" if time and available else ""
    taken = f"{amount(round(time, 2))} {problem.time_name}{share}"
    lines = [f"{np.count_nonzero(plan.run_order):,}" + (f", which take {taken}." if time else ".")]
    item = a.route_item[a.operation_route[runs.operation]]
    tiny = np.unique(item[(runs.quantity > 0) & (runs.quantity < _TINY_RUN * a.unit[item])])
    named = ", ".join(problem.items[i] for i in tiny[: service.MOST_NAMED])
    advice = f"Next to nothing is run of {named}, only to change on from there. Give it a min_lot."
    return lines + [advice] * bool(named)


def against_the_mean(result: Result) -> list[str]:
    if result.plan is None or "for_the_mean" not in result.details:
        return []
    other = result.details["for_the_mean"].iloc[0]
    more = other["cost"] / result.plan.cost - 1 if result.plan.cost else 0.0
    line = (
        f"A quick plan for the mean demand seems to cost {other['cost_at_mean']:,.2f}, and is "
        f"expected to cost {other['cost']:,.2f}"
    )
    return [line + (f": {more:.1%} more." if other["feasible"] else ". It misses a service level.")]


def _labelled(topics: Mapping[str, Sequence[str]]) -> list[tuple[str, str]]:
    """A row for each line. Only the first line of a topic has its label."""
    return [
        ("" if number else label, line)
        for label, lines in topics.items()
        for number, line in enumerate(lines)
    ]


def frozen_periods(problem: Problem) -> list[int]:
    """The periods in which `freeze` has kept orders of the previous plan."""
    return [] if problem.frozen is None else (np.flatnonzero(problem.frozen.any(0)) + 1).tolist()


def freeze(problem: Problem) -> list[str]:
    if problem.frozen is None or not (periods := frozen_periods(problem)):
        return []
    first, last = (problem.calendar.text(t) for t in (periods[0], periods[-1]))
    span = f"Period {first}" if first == last else f"Periods {first} to {last}"
    kinds = route_kinds(problem)
    held = sorted(set(kinds[problem.frozen.any(axis=1)]))
    which = f" to {' and '.join(held)}" * (len(held) < len(set(kinds)))
    return [f"{span}. The orders{which} there are those of the previous plan."]


def bottlenecks(plan: Plan) -> list[str]:
    return [
        f"{name}: {f'{share:.0%} loaded' if share < 1e6 else 'no capacity'}, "
        f"full in {counted(full, 'period')}{f', {amount(over)} above capacity' if over > 0 else ''}"
        for name, share, over, full in utilisation(plan).head(3).itertuples(index=False)
    ]


def cost_line(plan: Plan) -> str:
    kinds = ", ".join(f"{kind} {cost:,.2f}" for kind, cost in plan.costs.items() if cost >= 0.005)
    return f"{plan.cost:,.2f} ({kinds})" if kinds else "0.00"


def expected_cost(result: Result) -> list[str]:
    if result.objective_error is None:
        return []
    how = f" ± {result.objective_error:,.2f}, by simulation" if result.objective_error else ""
    lines = [f"{result.objective:,.2f}{how}. The cost above is for the plan as it is shown."]
    if (table := result.safety_lead_times) is not None:
        early = counted(int((table["safety_lead_time"] > 0).sum()), "route")
        lines.append(f"Orders come early on {early} of {len(table):,}: see safety_lead_times.")
    return lines


def avoidable_gap(result: Result) -> list[str]:
    if result.objective_name != "cost" or result.status != "feasible" or result.bound is None:
        return []
    cost, fixed = result.objective or 0.0, unavoidable_cost(result.problem)
    if not _LARGE_SHARE * cost <= fixed < cost or "own" in result.costs:
        return []
    gap = min((cost - result.bound) / (cost - fixed), 1.0)
    return [f"Every plan pays {fixed:,.0f} in unit costs. On the rest, the gap is {gap:.2%}."]


def _plan_topics(plan: Plan, for_release: bool) -> dict[str, Sequence[str]]:
    mrp = mrp_of(plan)
    return {
        service.this_period(plan.problem): service.to_do(mrp) if for_release else [],
        "Service": service.service(mrp),
        "Late": service.lateness(mrp),
        "Profit": sales.profit(plan),
        "Declined": sales.declined(plan),
        "Transfers": networks.transfers(plan),
        "Shifts": networks.shifts(plan),
        "Stock value": service.stock_value(plan),
        "Work orders": service.work_orders(plan.problem),
        "Frozen": freeze(plan.problem),
        "Overtime": overtime(plan),
        "Waste": waste(plan),
        "Changeovers": changing_over(plan),
        "The end": service.end_of_horizon(plan),
    }


def facts(result: Result) -> list[tuple[str, str]]:
    """The summary's lines as (label, text) pairs, in the order of their interest to a planner."""
    rows, plan, by_cost = [], result.plan, result.objective_name == "cost"
    topics: dict[str, Sequence[str]] = {}
    if plan is not None and result.objective is not None:
        rows = _labelled(_plan_topics(plan, for_release=True))
        if not by_cost:
            value = f"{result.objective:,.5f} ({result.combine})"
            rows += [(result.objective_name.capitalize(), value), *goal_facts(result)]
        topics["Cost"] = [cost_line(plan)] * (by_cost or plan.cost > 0)
        topics["Expected cost"] = expected_cost(result)
    elif result.method == CHECK and result.closest is not None:
        topics = _plan_topics(result.closest, False) | {"Cost": [cost_line(result.closest)]}
    if result.bound is not None:
        gap = "" if result.gap is None else f", gap {result.gap:.2%}"
        topics["Bound"] = [f"{result.bound:,.{2 if by_cost else 5}f}{gap}", *avoidable_gap(result)]
    if plan is not None:
        if result.changes is not None:
            topics["Changes"] = [f"{changes_text(result.changes)}, since the previous plan"]
        topics["For the mean"] = against_the_mean(result)
        topics["Classic MRP"] = against_classic(plan)
        topics["Bottlenecks"] = bottlenecks(plan)
        when = plan.releases.period[plan.problem.is_own_route[plan.releases.route]]
        counts = f"{len(when):,}, of which {(when == 1).sum():,} to release now"
        topics["Orders"] = [counts + ", apart from transfers" * bool(len(plan.problem.transfers))]
    if result.warm_start_accepted is not None:
        topics["Warm start"] = ["accepted" if result.warm_start_accepted else "not accepted"]
    topics["Periods"] = [periods_text(result.problem)]
    if result.iterations:
        start = f", building on the {result.started_from}" * bool(result.started_from)
        topics["Iterations"] = [f"{result.iterations:,}{start}"]
    stop = ", stopped by Ctrl-C" * result.interrupted
    topics["Method"] = [f"{result.method}, {result.status}, {result.runtime:.1f} s{stop}"]
    return rows + _labelled(topics)
