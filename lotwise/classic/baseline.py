"""Compare a plan's cost, overloads and past-due orders with those of classic MRP."""

from functools import lru_cache

import numpy as np

from lotwise.classic.lot_rules import RULES
from lotwise.classic.messages import overloaded
from lotwise.classic.netting import classic_plan
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem

_ALL_RULES_UP_TO = 10_000
"""In item-periods. Above it, trying every lot rule takes longer than the rest of the report."""
_RULES_BROKEN = {
    "overload": "exceeds capacity",
    "past_due": "releases orders in the past",
    "max_lot": "exceeds max_lot",
    "service_level": "misses a service level",
    "storage": "exceeds a storage",
    "truck_loads": "exceeds max_trucks",
    "min_value": "misses a min_value",
    "not_orderable": "orders on a closed route",
}


def plant_cost(plan: Plan) -> float:
    """The plan's cost, excluding the cost of changes to the previous plan."""
    return plan.cost - plan.costs.get("change", 0.0)


def baseline(problem: Problem) -> tuple[Plan, str]:
    """The MRP plan under the plant's lot rules, or else the cheapest rule, and the rule's name."""
    if (problem.table("items")["lot_rule"] != "").any():
        return classic_plan(problem), "the plant's lot rules"
    rules = list(RULES) if np.any(problem.arrays.setup_cost) else ["lot_for_lot"]
    if len(rules) > 1 and problem.arrays.demand.size > _ALL_RULES_UP_TO:
        name = "wagner_whitin, the cheapest lot rule for each item alone"
        return classic_plan(problem, "wagner_whitin"), name
    plans = ((classic_plan(problem, rule), f"its cheapest lot rule, {rule}") for rule in rules)
    return min(plans, key=lambda found: round(plant_cost(found[0]), 6))


@lru_cache(maxsize=1)
def against_classic(plan: Plan) -> tuple[str, str]:
    """Two texts, which compare the plans' costs, and their overloads and past-due orders."""
    classic, rule = baseline(plan.problem)
    counts = {
        "overloaded periods": [overloaded(one).sum() for one in (classic, plan)],
        "past-due orders": [(one.releases.period < 1).sum() for one in (classic, plan)],
    }
    changes = ", ".join(f"{name} {was:,} -> {now:,}" for name, (was, now) in counts.items())
    return _verdict(classic, plan, f"classic MRP with {rule}"), f"From MRP to this plan: {changes}."


def _verdict(classic: Plan, plan: Plan, name: str) -> str:
    theirs, ours = plant_cost(classic), plant_cost(plan)
    broken = (_RULES_BROKEN.get(rule, "misses demand") for rule in classic.evaluation.breaches)
    saving, faults = theirs - ours, " and ".join(", ".join(dict.fromkeys(broken)).rsplit(", ", 1))
    a = plan.problem.as_given().arrays
    if plan.evaluation.backlog[~a.may_stay_open, -1].any():
        return "This plan leaves demand open at no price, so its cost does not compare."
    if not theirs and not ours:
        return f"Classic MRP {faults or 'keeps the rules too'}."
    if saving > 0.005:
        verdict = f"This plan saves {saving:,.2f} ({saving / theirs:.1%}) over {name}"
    elif saving > -0.005:
        verdict = f"This plan costs the same as {name}"
    else:
        verdict = f"This plan costs {-saving:,.2f} more than {name}"
    return f"{verdict}. That plan {faults}." if faults else f"{verdict}."
