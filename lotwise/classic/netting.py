"""Multi-level netting by low-level code: Liao and Chen's equations 1 to 5."""

import math
from collections import defaultdict

import numpy as np
import pandas as pd

from lotwise.classic.lot_rules import RULES, LotRule, Needs
from lotwise.errors import require_choice
from lotwise.problem.data.arrays import Arrays, Flags, Floats, by_product_flows
from lotwise.problem.evaluator import NOTHING
from lotwise.problem.expiry import fresh_stock, waste_so_far
from lotwise.problem.flows import Orders, arrivals_and_use
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem


def ignored_by_mrp(problem: Problem) -> tuple[str, ...]:
    """The choices that a plant offers and classic MRP does not make."""
    a, routing = problem.arrays, problem.table("routing")
    own_terms = routing[["lead_time", "valid_from", "valid_to"]].notna().any(axis=1)
    several = routing["item"].isin([key[0] for key in problem.route_keys if len(key) > 1])
    ignored = {
        "orders from each item's first route, and compares no suppliers": (
            own_terms & several
        ).any(),
        "sizes no order for a price break, though it pays the price": len(a.break_route),
        "sizes no order to fill its batches, though it pays for them": len(a.batch_cost),
        "takes no substitute": len(a.substitute_route),
        "makes nothing for the sake of a by-product": len(by_product_flows(a)),
    }
    return tuple(f"Classic MRP {text}" for text, applies in ignored.items() if applies)


def classic_plan(problem: Problem, rule: str | None = None) -> Plan:
    """Capacity and `max_lot` play no part, and every order takes its item's first route.

    A parent's order that is past due needs its components before period 1, so their orders are
    further past due still.
    """
    if rule is not None:
        require_choice("lot rule", rule, RULES)
    a, items = problem.for_the_mean.arrays, problem.table("items")
    own_rules = dict(zip(items["item"], items["lot_rule"]))
    gross, firm = a.demand.copy(), np.nan_to_num(a.firm) + a.least_order
    arriving, used = arrivals_and_use(a, firm)
    gross += used
    overdue: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    route, period = np.nonzero(firm)
    # Route, period and quantity, again and again
    orders: list[float] = np.column_stack([route, period + 1, firm[route, period]]).ravel().tolist()
    shut = (np.isfinite(a.firm) | ~a.valid | ~a.offered)[a.route_start[:-1]]
    fresh = fresh_stock(a, arriving)
    for i in a.order.tolist():
        chosen = RULES[rule or own_rules[problem.items[i]] or "lot_for_lot"]
        first = int(a.route_start[i])
        needs = gross[i], arriving[i], overdue.pop(i, {})
        releases = _releases(a, i, *needs, chosen, shut[i], fresh[i])
        made = np.zeros(problem.horizon)
        flows = range(a.flow_start[first] + 1, a.flow_start[first + 1])
        inputs = [f for f in flows if a.flow_per_unit[f] <= 0]
        for release, quantity in releases:
            orders += first, release, quantity
            if release >= 1:
                made[release - 1] = quantity
                continue
            for f in (f for f in inputs if a.flow_first[f] == 0):
                overdue[a.flow_item[f]][release] -= (
                    a.flow_per_unit[f] * quantity + a.flow_per_order[f]
                )
        is_new = (made > 0) & (firm[first] == 0)
        for f in inputs:
            span = slice(a.flow_first[f], a.flow_stop[f])
            taken = a.flow_per_unit[f] * made + a.flow_per_order[f] * is_new
            gross[a.flow_item[f], span] -= taken[span]
        for f in (f for f in flows if a.flow_per_unit[f] > 0):
            for release, quantity in releases:
                due, item = max(release + a.flow_delay[f], 1) - 1, a.flow_item[f]
                arriving[item, due] += a.flow_per_unit[f] * quantity
                fresh[item, due : due + a.shelf_life[item]] += a.flow_per_unit[f] * quantity
    rows = np.array(orders).reshape(-1, 3)
    keys = list(rows[:, :2].T.astype(np.int64))
    totals = pd.Series(rows[:, 2]).groupby(keys).sum()
    route, period = (np.array(totals.index.get_level_values(n), np.int64) for n in range(2))
    return Plan(problem, Orders(route, period, np.array(totals)), shares=0 * a.substitute_takes)


def _releases(
    a: Arrays,
    i: int,
    gross: Floats,
    arriving: Floats,
    overdue: dict[int, float],
    rule: LotRule,
    shut: Flags,
    fresh: Floats,
) -> list[tuple[int, float]]:
    """(period of release, quantity) for one item. `arriving` is from firm orders and as a
    by-product, and `fresh` is what has not expired of that and of its stock."""
    early, horizon, route = sorted(overdue), len(gross), a.route_start[i]
    due = np.array([*early, *range(1, horizon + 1)])
    outflow = np.concatenate(
        [[overdue[period] for period in early], gross - a.receipts[i] - arriving]
    )
    floor = np.concatenate([np.zeros(len(early)), a.safety_stock[i]])
    short = np.maximum.accumulate(np.maximum(np.cumsum(outflow) + floor - a.opening[i], 0.0))
    short /= a.yields[route]
    if short[-1] <= NOTHING * a.unit[i] and not a.perishable[i]:
        return []
    release = due - a.lead_time[route]
    at = np.maximum(release, 1) - 1
    if shut.any():
        # A need whose release is firm, or has no BOM, moves to the next free period or, with none,
        # the one before.
        shut = shut[at]
        if len(free := np.flatnonzero(~shut)):
            short[free[-1]] = short[-1]
        short = np.maximum.accumulate(np.where(shut, 0.0, short))
    needs = Needs(
        np.diff(short, prepend=0.0).tolist(),
        a.setup_cost[route, at].tolist(),
        (a.holding_cost[i, np.maximum(due, 1) - 1] * a.yields[route]).tolist(),
        a.unit_cost[route, at].tolist(),
        (gross.sum() + sum(overdue.values())) / horizon / a.yields[route],
    )
    least, step = a.min_lot[route, at].tolist(), a.multiple[route, at].tolist()
    releases, ordered, unit = [], 0.0, min(a.unit.item(i), 1.0)
    life, has_firm = a.shelf_life.item(i), (a.least_order[route, at] > 0) & (release >= 1)
    if perishes := bool(a.perishable[i]):
        unspoilt = (a.opening[i] - np.cumsum(outflow)) / a.yields[route]
        fresh = np.append(np.full(len(early), np.inf), fresh) / a.yields[route]
    for t, (period, total) in enumerate(zip(release.tolist(), short.tolist())):
        most = math.inf
        if perishes and not (shut.any() and shut[t]):
            wasted = waste_so_far(unspoilt[: t + 1], fresh[: t + 1])[-1]
            most = short[min(t + life, len(short) - 1)] + wasted
            total = max(short[t], floor[t] / a.yields[route] - unspoilt[t] + ordered + wasted)
        if total - ordered > 1e-7 * unit + 1e-14 * total:
            quantity = min(rule(needs, t, total - ordered), max(most, total) - ordered)
            quantity = max(quantity, 0.0 if has_firm[t] else least[t])
            if step[t]:
                quantity = math.ceil(quantity / step[t] - 1e-9) * step[t]
            if quantity % 1 and unit == 1:  # rounding is slow
                quantity = round(quantity, 9)
            releases.append((period, quantity))
            ordered += quantity
            if perishes:
                unspoilt[t:] += quantity
                fresh[t : t + life] += quantity
    return releases
