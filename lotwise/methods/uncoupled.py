"""Solves a plant by Wagner and Whitin's (1958) algorithm alone, where that is provably optimal.

Without capacity and the upper limits on lots, each item of a single-level plant is an uncapacitated
lot-sizing problem. If the optimum of that relaxation is feasible and needs no overtime, it is
optimal for the plant. This module loads neither Numba nor Pyomo.
"""

import numpy as np

from lotwise.problem.analysis.requirements import requirements
from lotwise.problem.data.arrays import Floats, delayed
from lotwise.problem.data.catalogue import TABLES
from lotwise.problem.data.uncertainty import is_fuzzy, uncertain_items
from lotwise.problem.features.catalogue import FEATURES
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem

_SUPPORTED_TABLES = {
    *("items", "item_periods", "demand", "forecast", "receipts", "inventory"),
    *("resources", "capacity", "routing", "periods", "working_calendar", "units"),
}
_LARGEST = 1e7
"""In items times periods squared. The algorithm then takes about 0.1 s, which may be wasted."""
_TIE = 1e-12
"""The relative difference within which two costs count as equal."""


def optimal_plan(problem: Problem) -> Plan | None:
    """The optimal plan that orders least and latest, or None if this method cannot prove one."""
    if not _is_relaxation(problem):
        return None
    a = problem.arrays
    cumulative = requirements(a._replace(floor=a.target)).least  # safety stock is kept in full
    demand = np.diff(cumulative, axis=1, prepend=0.0)
    demand[demand < 1e-9 * a.unit[:, None]] = 0.0  # a rounding error must not cause a setup
    holding_cost = delayed(a.holding_cost, -a.lead_time) * a.yields[:, None]
    plan = Plan.from_grid(problem, _lots(demand, a.setup_cost, a.unit_cost, holding_cost))
    return plan if plan.feasible and not plan.evaluation.costs["overtime"] else None


def _is_relaxation(problem: Problem) -> bool:
    """Whether every further rule of the plant can only exclude plans, or add to their cost."""
    if (
        any(len(problem.table(name)) for name in TABLES.keys() - _SUPPORTED_TABLES)
        or len(problem.routes) > len(problem.items)
        or len(problem.items) * problem.horizon**2 > _LARGEST
        or not np.isnan(problem.column("items", "shortfall_cost")).all()
        or (is_fuzzy(problem) or uncertain_items(problem))
        or (problem.counts_days or problem.ignores_days)
    ):
        return False
    a = problem.arrays
    has_choices = a.may_be_late.any() or a.may_be_lost.any() or a.carries_over.any()
    return not (has_choices or problem.side_rules or any(one.is_used(a) for one in FEATURES))


def _lots(demand: Floats, setup_cost: Floats, unit_cost: Floats, holding_cost: Floats) -> Floats:
    """The cheapest lots for all items at once. All arrays are by item and period of release.

    Unlike the construction's kernel, it breaks ties exactly, by the least total cumulative release.
    """
    items, horizon = np.arange(len(demand)), demand.shape[1]
    # Column t describes the best plan up to `end` whose last order is released in period t.
    cost, earliness, quantity = np.zeros((3, len(items), horizon + 1))
    price, last_order = unit_cost.copy(), np.zeros(demand.shape, np.int64)
    for end in range(horizon):
        due, before = demand[:, end, None], slice(end + 1)
        quantity[:, before] += due
        cost[:, before] += due * price[:, before]
        earliness[:, before] += due * np.arange(end, -1, -1)
        price[:, before] += holding_cost[:, end, None]
        total = cost[:, before] + setup_cost[:, before] * (quantity[:, before] > 0)
        is_cheapest = total <= total.min(axis=1, keepdims=True) * (1 + _TIE)
        best = last_order[:, end] = np.where(is_cheapest, earliness[:, before], np.inf).argmin(1)
        cost[:, end + 1], earliness[:, end + 1] = total[items, best], earliness[items, best]
    lots, order = np.zeros_like(demand), np.full(len(items), horizon)
    for end in reversed(range(horizon)):
        order = np.where(end < order, last_order[:, end], order)
        lots[items, order] += demand[:, end]
    return lots
