"""Multi-level netting by low-level code: Liao and Chen's equations 1 to 5."""

import math
from collections import defaultdict

import numpy as np

from lotwise.classic.lot_rules import RULES, LotRule, Needs
from lotwise.errors import require_choice
from lotwise.problem.arrays import Arrays, Floats
from lotwise.problem.evaluator import NOTHING, Orders
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem


def classic_plan(problem: Problem, rule: str | None = None) -> Plan:
    """Capacity and `max_lot` play no part, and every order takes its item's first route.

    A parent's order that is past due needs its components before period 1, so their orders are
    further past due still.
    """
    if rule is not None:
        require_choice("lot rule", rule, RULES)
    a, items = problem.arrays, problem.table("items")
    own_rules = dict(zip(items["item"], items["lot_rule"]))
    gross = a.demand.copy()
    overdue: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    orders: list[float] = []  # route, period and quantity, again and again
    for i in a.order.tolist():
        chosen = RULES[rule or own_rules[problem.items[i]] or "lot_for_lot"]
        releases = _releases(a, i, gross[i], overdue.pop(i, {}), chosen)
        route, made = int(a.route_start[i]), np.zeros(problem.horizon)
        arcs = slice(a.component_start[i], a.component_start[i + 1])
        for period, quantity in releases:
            orders += route, period, quantity
            if period >= 1:
                made[period - 1] = quantity
                continue
            for part, per_unit in zip(
                a.component[arcs].tolist(), a.component_quantity[arcs].tolist()
            ):
                overdue[part][period] += per_unit * quantity
        gross[a.component[arcs]] += a.component_quantity[arcs, None] * made
    rows = np.array(orders).reshape(-1, 3)
    routes, periods, quantities = rows[np.argsort(rows[:, 0], kind="stable")].T
    return Plan(problem, Orders(routes.astype(np.int64), periods.astype(np.int64), quantities))


def _releases(
    a: Arrays, i: int, gross: Floats, overdue: dict[int, float], rule: LotRule
) -> list[tuple[int, float]]:
    """(period of release, quantity) for one item."""
    early, horizon = sorted(overdue), len(gross)
    due = np.array([*early, *range(1, horizon + 1)])
    outflow = np.concatenate([[overdue[period] for period in early], gross - a.receipts[i]])
    floor = np.concatenate([np.zeros(len(early)), a.safety_stock[i]])
    short = np.maximum.accumulate(np.maximum(np.cumsum(outflow) + floor - a.opening[i], 0.0))
    short /= a.yields[i]
    if short[-1] <= NOTHING:
        return []
    release = due - a.lead_time[i]
    at, route = np.maximum(release, 1) - 1, a.route_start[i]
    needs = Needs(
        np.diff(short, prepend=0.0).tolist(),
        a.setup_cost[route, at].tolist(),
        (a.holding_cost[i, np.maximum(due, 1) - 1] * a.yields[i]).tolist(),
        a.unit_cost[route, at].tolist(),
        (gross.sum() + sum(overdue.values())) / horizon / a.yields[i],
    )
    least, step = a.min_lot[i, at].tolist(), a.multiple[i, at].tolist()
    releases, ordered = [], 0.0
    for t, (period, total) in enumerate(zip(release.tolist(), short.tolist())):
        if total - ordered > 1e-7 + 1e-14 * total:
            quantity = max(rule(needs, t, total - ordered), least[t])
            if step[t]:
                quantity = math.ceil(quantity / step[t] - 1e-9) * step[t]
            if quantity % 1:  # rounding is slow
                quantity = round(quantity, 9)
            releases.append((period, quantity))
            ordered += quantity
    return releases
