"""The table of a plan's constraint violations, with a message for each."""

from collections.abc import Mapping, Sequence

import pandas as pd

from lotwise.problem import display
from lotwise.problem.data.arrays import Ints
from lotwise.problem.evaluator import Breaches
from lotwise.problem.features.sequences import predecessors
from lotwise.problem.plant import Problem
from lotwise.problem.rules import FEATURE_RULES, RULES, parts_by_day, robustness
from lotwise.problem.rules.rule import WHOLE_HORIZON

_VIOLATIONS = {
    "past_due": "the order of {} is past due",
    "beyond_horizon": "the order of {} arrives after the horizon",
    "no_bom": "the order of {} is released when none of its BOM lines is valid",
    "not_orderable": (
        "the order of {} is for an item that is not orderable, or a route that is closed"
    ),
    "min_lot": "the order is {} under min_lot",
    "max_lot": "the order is {} above max_lot",
    "lot_multiple": "the order is {} away from a multiple of lot_multiple",
    "component_shortage": "{} short of what parents' orders and allocations need",
    "stock_floor": "{} under its stock_floor",
    "shortage": "demand is short by {}",
    "service_level": "the supply so far is {} short of what its service level takes",
    "overload": "overloaded by {}",
    parts_by_day.NAME: parts_by_day.VIOLATION,
    robustness.NAME: robustness.VIOLATION,
} | {rule.table.name: rule.violation for rule in RULES}
_VIOLATIONS |= {rule.name: rule.violation for rule in FEATURE_RULES}
_OF_SEQUENCES = {
    "forbidden_changeover": '"{0}" may not follow "{1}"',
    "not_run": 'it changes away from "{0}", which it has not run',
    "not_in_sequence": 'the order of "{0}" is not in the sequence',
    "frozen_sequence": '"{0}" is frozen to follow "{2}"',
}


def violations_table(
    problem: Problem, broken: Mapping[str, Breaches], run_order: Ints
) -> pd.DataFrame:
    rows = []
    for rule, breaches in broken.items():
        names: Sequence[str] = problem.resources if rule == "overload" else problem.items
        if rule in problem.side_rules:
            names = [subject[0] for subject in problem.side_rules[rule].subjects]
        for subject, period, amount in zip(*breaches):
            what = _VIOLATIONS.get(rule, "").format(display.amount(amount))
            if rule in _OF_SEQUENCES:
                what = _broken_sequence(problem, run_order, rule, subject, period - 1)
                names, subject = problem.resources, problem.arrays.operation_resource[subject]
            where = f"{names[subject]}, period {problem.calendar.text(period)}"
            if rule in problem.side_rules and period == WHOLE_HORIZON:
                where, period = f"{names[subject]}, over the horizon", problem.horizon
            rows.append((rule, names[subject], period, amount, f"{where}: {what}"))
    table = pd.DataFrame(rows, columns=["rule", "subject", "period", "amount", "message"])
    return table.assign(period=problem.calendar.labels(table["period"]))


def _broken_sequence(problem: Problem, run_order: Ints, rule: str, o: int, t: int) -> str:
    a = problem.arrays
    operations = o, predecessors(a, run_order)[o, t], a.changeovers.firm_before[o, t]
    return _OF_SEQUENCES[rule].format(
        *(problem.routes[a.operation_route[n]][0] for n in operations)
    )
