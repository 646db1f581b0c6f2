"""A plan's cost in many runs, fast enough for a search.

The kernel has its own copy of the evaluator's shipping rule, and a test holds the two together. An
order that is released late pays its plain setup cost, without carry-overs, families or batches.
"""

from typing import NamedTuple

import numpy as np

from lotwise.classic.execution import Execution, Schedule, carry_out
from lotwise.problem.data.arrays import Flags, Floats, Ints
from lotwise.problem.features.lead_times import Draws
from lotwise.problem.plant import Problem
from lotwise.problem.service.limits import lateness_allowed
from lotwise.runtime.jit import kernel

_OF_STOCK = ("holding", "backlog", "unmet", "waste", "shortfall")


class Demand(NamedTuple):
    """Item by step, and the draws of the items whose demand is random."""

    mean: Floats
    floor: Floats
    is_unpriced: Flags  # item by period: being late has no price, and so ranks before cost
    row: Ints  # by item: its row in `draws`, or -1
    draws: Floats  # by run, row and step

    @classmethod
    def of(cls, problem: Problem, items: Ints, draws: Floats) -> "Demand":
        row, steps = np.full(len(problem.items), -1), problem.steps.arrays
        row[items] = np.arange(len(items))
        is_sure = row[:, None] < 0
        is_unpriced = (lateness_allowed(problem.as_given().arrays) == 0) & is_sure
        return cls(
            np.array(steps.demand, order="C"), steps.floor * is_sure, is_unpriced, row, draws
        )


class Sample(NamedTuple):
    cost: Floats  # by run
    lateness: Floats  # by run: that which has no price, in units times periods
    stockouts: Floats  # random item by period: the runs in which it ends late or loses a sale


def sampled_costs(execution: Execution, lead_times: Draws, demand: Demand, runs: slice) -> Sample:
    plan, a = execution.plan, execution.plan.problem.arrays
    drawn = demand._replace(draws=demand.draws[runs])
    cost, lateness, stockouts = _sample(execution.schedule, lead_times[runs], drawn)
    plain = (a.setup_cost * (plan.grid > 0) + a.unit_cost * plan.grid).sum()
    of_orders = sum(value for kind, value in plan.costs.items() if kind not in _OF_STOCK)
    return Sample(cost + of_orders - plain, lateness, stockouts)


@kernel
def _sample(schedule: Schedule, lead_times: Draws, demand: Demand) -> tuple[Floats, Floats, Floats]:
    a, s = schedule.arrays, schedule.steps
    count, last = len(s.period), len(a.length) - 1
    costs, lateness = np.zeros(len(lead_times)), np.zeros(len(lead_times))
    stockouts = np.zeros((demand.draws.shape[1], last + 1))
    supply, limit = np.zeros(count), np.zeros(count)
    for run in range(len(lead_times)):
        found, cost = carry_out(schedule, lead_times[run]), 0.0
        for k in range(len(found.released)):
            for t in range(last + 1):
                if found.released[k, t] > 0:
                    cost += a.setup_cost[k, t] + a.unit_cost[k, t] * found.released[k, t]
        for i in range(len(s.opening)):
            row, total, noise = demand.row[i], s.opening[i], schedule.noise[i]
            for step in range(count):
                total += s.receipts[i, step] + found.arrivals[i, step] - found.used[i, step]
                supply[step] = total
            least = np.inf
            for step in range(count - 1, -1, -1):
                least = min(least, supply[step] - demand.floor[i, step])
                limit[step] = least
            fresh = max(s.opening[i], 0.0) if s.expiry.perishable[i] else np.inf
            owed, gone, latest, short = 0.0, 0.0, 0.0, 0.0
            for step in range(count):
                t = s.period[step]
                if s.expiry.perishable[i]:
                    fresh += s.expiry.dated_receipts[i, step] - s.expiry.expiring[i, step]
                    for came, sign in ((step, 1.0), (step - s.expiry.shelf_life[i], -1.0)):
                        if came >= 0:
                            undated = s.receipts[i, came] - s.expiry.dated_receipts[i, came]
                            fresh += sign * (max(undated, 0.0) + found.arrivals[i, came])
                owed += demand.mean[i, step] if row < 0 else demand.draws[run, row, step]
                ships = min(max(max(limit[step], supply[step] - fresh) - gone, 0.0), owed)
                owed -= ships
                gone += ships
                if s.expiry.perishable[i]:
                    wasted = max(supply[step] - gone - fresh, 0.0)
                    cost += a.expiry.waste_cost[i, t] * wasted
                    gone += wasted
                if owed > noise:
                    short = 1.0
                    if a.may_be_lost[i]:
                        cost, owed = cost + a.unmet_cost[i, t] * owed, 0.0
                    latest = max(latest, owed)
                if step + 1 == count or s.period[step + 1] != t:
                    stock = max(supply[step] - gone, 0.0)
                    cost += a.holding_cost[i, t] * stock + a.backlog_cost[i, t] * latest
                    lateness[run] += latest * demand.is_unpriced[i, t]
                    if row < 0:
                        cost += a.shortfall_cost[i, t] * max(a.target[i, t] - stock, 0.0)
                    else:
                        stockouts[row, t] += short
                    latest = short = 0.0
            cost += a.unmet_cost[i, last] * owed * (owed > noise)
        costs[run] = cost
    return costs, lateness, stockouts
