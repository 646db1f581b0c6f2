"""Any plan as MRP records, in the textbook's terms."""

from typing import NamedTuple

import numpy as np

from lotwise.problem.data.arrays import Floats, total_by
from lotwise.problem.features.uncertain_demand import implied_buffers
from lotwise.problem.flows import net_stock
from lotwise.problem.plan import Plan
from lotwise.problem.service.order_book import work_order_needs


class Records(NamedTuple):
    """Item by period. What is needed or arrives before the horizon counts in period 1."""

    gross: Floats
    """Demand, less any that is lost or declined, and what parents' orders and work orders use.
    Waste is no part of it."""
    scheduled: Floats
    """Scheduled receipts, including the output of work orders."""
    projected: Floats
    """The balance before this period's planned receipt (equation 1)."""
    net: Floats
    """The shortfall of `projected` against the safety stock (equation 2)."""
    planned_receipt: Floats
    """The arrivals of planned orders, after yield and including by-products."""
    planned_release: Floats
    available: Floats
    """The balance at the end of the period (equation 4). It is negative while demand is late."""


def safety_stock_of(plan: Plan) -> Floats:
    """Item by period. For an item with uncertain demand it is the buffer that the plan implies,
    since the safety stock that was given plays no part."""
    a, evaluation = plan.problem.arrays, plan.evaluation
    own, safety_stock = a.risk.item, a.safety_stock.copy()
    arrivals = evaluation.arrivals[own] + a.receipts[own]
    safety_stock[own] = implied_buffers(evaluation.stock[own], arrivals)
    return safety_stock


def balance(plan: Plan) -> Floats:
    """Item by step: the stock, less what is owed to customers and to parents' orders."""
    s, book = plan.problem.steps.arrays, plan.book
    return net_stock(s, book.arrivals, -(s.demand - book.lost + book.used + book.waste))


def records_of(plan: Plan) -> Records:
    a, evaluation = plan.problem.arrays, plan.evaluation
    unissued = plan.problem.steps.axis.by_period(work_order_needs(plan.problem))
    declined = total_by(a.route_item, plan.grid * a.sales.declines[:, None], len(a.order))
    gross = a.demand - declined - evaluation.variables.unmet + evaluation.used + unissued
    arrivals = evaluation.arrivals - declined
    available = balance(plan)[:, plan.problem.steps.axis.edges[1:] - 1]
    projected = available - arrivals
    return Records(
        gross,
        a.receipts + unissued,
        projected,
        np.maximum(safety_stock_of(plan) - projected, 0.0),
        arrivals,
        total_by(a.route_item, plan.grid, len(a.order)) - declined,
        available,
    )
