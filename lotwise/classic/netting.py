"""Multi-level netting by low-level code: Liao and Chen's equations 1 to 5."""

import math
from collections import defaultdict

import numpy as np

from lotwise.classic.lot_rules import RULES, LotRule, Needs
from lotwise.errors import require_choice
from lotwise.problem.arrays import Arrays, Floats, Ints, delayed, total_by, used_by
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
    gross, firm = a.demand.copy(), np.nan_to_num(a.firm)
    firm_arrivals = a.yields[:, None] * delayed(
        total_by(a.route_item, firm, len(a.order)), a.lead_time
    )
    gross += used_by(a, firm)
    overdue: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    route, period = np.nonzero(firm)
    # Route, period and quantity, again and again
    orders: list[float] = np.column_stack([route, period + 1, firm[route, period]]).ravel().tolist()
    has_firm = np.isfinite(a.firm[a.route_start[:-1]]).sum(axis=1) > 0
    for i in a.order.tolist():
        chosen = RULES[rule or own_rules[problem.items[i]] or "lot_for_lot"]
        first = int(a.route_start[i])
        releases = _releases(
            a, i, gross[i], firm_arrivals[i], overdue.pop(i, {}), chosen, has_firm[i]
        )
        made, (parts, per_unit) = np.zeros(problem.horizon), _components(a, i)
        for release, quantity in releases:
            orders += first, release, quantity
            if release >= 1:
                made[release - 1] = quantity
                continue
            for part, needed in zip(parts.tolist(), per_unit[:, 0].tolist()):
                overdue[part][release] += needed * quantity
        gross[parts] += per_unit * made
    rows = np.array(orders).reshape(-1, 3)
    routes, periods, quantities = rows[np.lexsort((rows[:, 1], rows[:, 0]))].T
    return Plan(problem, Orders(routes.astype(np.int64), periods.astype(np.int64), quantities))


def _components(a: Arrays, i: int) -> tuple[Ints, Floats]:
    """What a unit takes on the item's first route: a column, or one for each period."""
    arcs, route = slice(a.component_start[i], a.component_start[i + 1]), a.route_start[i]
    parts, per_unit = a.component[arcs], a.component_quantity[arcs, None]
    for line in range(a.line_start[route], a.line_start[route + 1]):
        per_unit = per_unit + np.outer(parts == a.line_component[line], a.line_quantity[line])
    return parts, per_unit


def _releases(
    a: Arrays,
    i: int,
    gross: Floats,
    arriving: Floats,
    overdue: dict[int, float],
    rule: LotRule,
    has_firm: bool,
) -> list[tuple[int, float]]:
    """(period of release, quantity) for one item. `arriving` is from its firm orders."""
    early, horizon = sorted(overdue), len(gross)
    due = np.array([*early, *range(1, horizon + 1)])
    outflow = np.concatenate(
        [[overdue[period] for period in early], gross - a.receipts[i] - arriving]
    )
    floor = np.concatenate([np.zeros(len(early)), a.safety_stock[i]])
    short = np.maximum.accumulate(np.maximum(np.cumsum(outflow) + floor - a.opening[i], 0.0))
    short /= a.yields[i]
    if short[-1] <= NOTHING * a.unit[i]:
        return []
    release = due - a.lead_time[i]
    at, route = np.maximum(release, 1) - 1, a.route_start[i]
    if has_firm:
        # A need whose release is firm moves to the next free period or, with none, the one before.
        shut = ~np.isnan(a.firm[route, at])
        if len(free := np.flatnonzero(~shut)):
            short[free[-1]] = short[-1]
        short = np.maximum.accumulate(np.where(shut, 0.0, short))
    needs = Needs(
        np.diff(short, prepend=0.0).tolist(),
        a.setup_cost[route, at].tolist(),
        (a.holding_cost[i, np.maximum(due, 1) - 1] * a.yields[i]).tolist(),
        a.unit_cost[route, at].tolist(),
        (gross.sum() + sum(overdue.values())) / horizon / a.yields[i],
    )
    least, step = a.min_lot[i, at].tolist(), a.multiple[i, at].tolist()
    releases, ordered, unit = [], 0.0, min(a.unit.item(i), 1.0)
    for t, (period, total) in enumerate(zip(release.tolist(), short.tolist())):
        if total - ordered > 1e-7 * unit + 1e-14 * total:
            quantity = max(rule(needs, t, total - ordered), least[t])
            if step[t]:
                quantity = math.ceil(quantity / step[t] - 1e-9) * step[t]
            if quantity % 1 and unit == 1:  # rounding is slow
                quantity = round(quantity, 9)
            releases.append((period, quantity))
            ordered += quantity
    return releases
