"""Multi-level netting by low-level code: Liao and Chen's equations 1 to 5."""

import math
from collections import defaultdict

import numpy as np

from lotwise.classic.lot_rules import RULES, LotRule, Needs
from lotwise.errors import require_choice
from lotwise.problem.data.arrays import by_product_flows
from lotwise.problem.days.scheduling import UNDATED, daily_flows
from lotwise.problem.evaluator import NOTHING
from lotwise.problem.features.shelf_life import fresh_stock, waste_so_far
from lotwise.problem.flows import Orders
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem


def ignored_by_mrp(problem: Problem) -> tuple[str, ...]:
    """The choices that a plant offers and classic MRP does not make."""
    a, routing = problem.arrays, problem.table("routing")
    own_terms = routing[["lead_time", "valid_from", "valid_to"]].notna().any(axis=1)
    has_suppliers = (own_terms & ~routing["item"].isin(list(problem.only_routes))).any()
    ignored = {
        "orders from each item's first route, and compares no suppliers": has_suppliers,
        "sizes no order for a price break, though it pays the price": len(a.breaks.route),
        "sizes no order to fill its batches, though it pays for them": len(a.batches.cost),
        "supplies each site on its own route, or else by its cheapest lane": len(problem.transfers),
        "declines no demand": len(problem.declines),
        "takes no substitute": len(a.substitutes.route),
        "makes nothing for the sake of a by-product": len(by_product_flows(a)),
    }
    return tuple(f"Classic MRP {text}" for text, applies in ignored.items() if applies)


def classic_plan(problem: Problem, rule: str | None = None) -> Plan:
    """The classic MRP plan. It ignores capacity and `max_lot`, and uses items' usual routes.

    Requirements are netted on the plant's `steps`, so an order is released on the last day that
    meets its first requirement. A past-due order of a parent needs its components before period 1,
    so their orders are even further past due.
    """
    if rule is not None:
        require_choice("lot rule", rule, RULES)
    netting, items = _Netting(problem.for_the_mean), problem.table("items")
    own_rules = dict(zip(items["item"], items["lot_rule"]))
    for i in problem.arrays.order.tolist():
        netting.net(i, RULES[rule or own_rules[problem.items[i]] or "lot_for_lot"])
    keys = sorted(netting.orders)
    route, period = np.array(keys, np.int64).reshape(-1, 2).T
    quantity = np.array([netting.orders[key] for key in keys], float)
    orders = Orders(route.copy(), period + 1, quantity)
    shares = 0 * problem.arrays.substitutes.takes
    return Plan(problem, orders, shares=shares, days=netting.release if problem.is_by_day else None)


class _Netting:
    """The state of one netting run. Periods count from 0 here, and a negative one is past due."""

    def __init__(self, problem: Problem) -> None:
        self._a, self._steps = a, steps = problem.arrays, problem.steps
        axis, firm = steps.axis, np.nan_to_num(a.firm) + a.least_order
        self.orders = {(k, t): firm.item(k, t) for k, t in np.argwhere(firm).tolist()}
        """The order quantities, by route and period."""
        kept = problem.kept_days() if problem.is_by_day else UNDATED
        self.release = np.where(firm > 0, np.where(kept < 0, axis.first_worked, kept), UNDATED)
        """Route by period: the step in which the order is released."""
        self._arriving, used = daily_flows(a, steps, firm, self.release)
        self._gross = steps.arrays.demand + used
        self._fresh = fresh_stock(steps.arrays, self._arriving)
        self._overdue: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        """By item and period: the component requirements of past-due orders."""
        self._shut = np.isfinite(a.firm) | ~a.valid | ~a.offered
        self._period = axis.period_of(np.arange(axis.count))

    def net(self, i: int, rule: LotRule) -> None:
        """Plan the item's orders, and explode them into requirements for its components."""
        a, steps, k = self._a, self._steps, int(self._a.network.usual_route[i])
        for t, step, quantity in self._releases(i, rule):
            is_new = (k, t) not in self.orders
            self.orders[k, t] = self.orders.get((k, t), 0.0) + quantity
            if t >= 0 and is_new:
                self.release[k, t] = step
            for f in range(a.flow_start[k] + 1, a.flow_start[k + 1]):
                item, moved = a.flow_item[f], a.flow_per_unit[f] * quantity
                moved += a.flow_per_order[f] * is_new
                if not a.flow_first[f] <= max(t, 0) < a.flow_stop[f]:
                    continue
                if a.flow_per_unit[f] > 0:
                    due = self._due(k, t)
                    self._arriving[item, due : due + 1] += moved
                    self._fresh[item, due : due + steps.arrays.expiry.shelf_life[item]] += moved
                elif t < 0:
                    self._overdue[item][t] -= moved
                else:
                    self._gross[item, self.release[k, t]] -= moved

    def _due(self, k: int, t: int) -> int:
        if t >= 0:
            return int(self._steps.due(k, self.release[k, t]))
        return int(self._steps.axis.edges[max(t + self._a.lead_time[k], 0)])

    def _releases(self, i: int, rule: LotRule) -> list[tuple[int, int, float]]:
        """Period, step and quantity of each order that the item needs."""
        a, s, axis = self._a, self._steps.arrays, self._steps.axis
        route = a.network.usual_route[i]
        overdue = self._overdue.pop(i, {})
        early, gross = sorted(overdue), self._gross[i]
        due = np.concatenate([np.array(early, np.int64), self._period])
        net = gross - s.receipts[i] - self._arriving[i]
        outflow = np.concatenate([[overdue[period] for period in early], net])
        floor = np.concatenate([np.zeros(len(early)), a.safety_stock[i, self._period]])
        short = np.maximum.accumulate(np.maximum(np.cumsum(outflow) + floor - s.opening[i], 0.0))
        short /= a.yields[route]
        if short[-1] <= NOTHING * a.unit[i] and not s.expiry.perishable[i]:
            return []
        latest = self._steps.latest_release(route, np.arange(axis.count))
        start = np.append(np.full(len(early), -1), latest)
        too_late = np.minimum(due - a.lead_time[route], -1)
        release = np.where(start < 0, too_late, axis.period_of(start))
        at = np.maximum(release, 0)
        if (shut := self._shut[route, at]).any():
            # A requirement whose release period is firm, closed or without a valid BOM moves to
            # the next open period or, if there is none, to the last open one.
            if len(free := np.flatnonzero(~shut)):
                short[free[-1]] = short[-1]
            short = np.maximum.accumulate(np.where(shut, 0.0, short))
        # The lot rules get one requirement per release period, summed over the steps it serves.
        ends = np.flatnonzero(np.diff(release, append=axis.horizon))
        bucket = np.searchsorted(ends, np.arange(len(release))).tolist()
        needs = Needs(
            np.diff(short[ends], prepend=0.0).tolist(),
            a.setup_cost[route, at[ends]].tolist(),
            (a.holding_cost[i, np.maximum(due[ends], 0)] * a.yields[route]).tolist(),
            a.unit_cost[route, at[ends]].tolist(),
            (gross.sum() + sum(overdue.values())) / axis.horizon / a.yields[route],
        )
        least, multiple = a.min_lot[route, at].tolist(), a.multiple[route, at].tolist()
        releases, ordered, unit = [], 0.0, min(a.unit.item(i), 1.0)
        life = s.expiry.shelf_life.item(i)
        has_firm = (a.least_order[route, at] > 0) & (release >= 0)
        if perishes := bool(s.expiry.perishable[i]):
            unspoilt = (s.opening[i] - np.cumsum(outflow)) / a.yields[route]
            fresh = np.append(np.full(len(early), np.inf), self._fresh[i]) / a.yields[route]
        for t, total in enumerate(short.tolist()):
            most = math.inf
            if perishes and not shut[t]:
                wasted = waste_so_far(unspoilt[: t + 1], fresh[: t + 1])[-1]
                most = short[min(t + life, len(short) - 1)] + wasted
                total = max(short[t], floor[t] / a.yields[route] - unspoilt[t] + ordered + wasted)
            if total - ordered > 1e-7 * unit + 1e-14 * total:
                lacking = total - ordered + short.item(ends[bucket[t]]) - short.item(t)
                quantity = min(rule(needs, bucket[t], lacking), max(most, total) - ordered)
                quantity = max(quantity, 0.0 if has_firm[t] else least[t])
                if multiple[t]:
                    quantity = math.ceil(quantity / multiple[t] - 1e-9) * multiple[t]
                if quantity % 1 and unit == 1:  # rounding is slow
                    quantity = round(quantity, 9)
                releases.append((release.item(t), start.item(t), quantity))
                ordered += quantity
                if perishes:
                    unspoilt[t:] += quantity
                    fresh[t : t + life] += quantity
        return releases
