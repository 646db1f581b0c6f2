"""Plants that Wagner and Whitin's algorithm solves without a search."""

import subprocess
import sys
from itertools import product

import numpy as np
import pandas as pd
import pytest

import lotwise as lw
from lotwise.methods.uncoupled import optimal_plan
from tests.plants import demand, ordered, plant, single_item
from tests.seeds import seeds


def by_enumeration(needs, costs, lead_time, on_hand, safety_stock):
    """The least cost and, among plans with that cost, the least total of cumulative releases."""
    found = []
    for setups in product([False, True], repeat=len(needs) - lead_time):
        lots, stock, last = np.zeros(len(needs)), on_hand, None
        for t, need in enumerate(needs):
            last = t - lead_time if t >= lead_time and setups[t - lead_time] else last
            if (short := need + safety_stock * (t >= lead_time) - stock) > 0:
                lots[last or 0] += np.inf if last is None else short
            stock += max(short, 0) - need
        if np.isfinite(lots).all():
            stocks = on_hand + np.cumsum(np.roll(lots, lead_time) - needs)
            cost = costs.setup_cost @ (lots > 0) + costs.unit_cost @ lots
            found.append((cost + costs.holding_cost @ stocks, lots.cumsum().sum()))
    return min(found)


@pytest.mark.parametrize("seed", seeds(10))
def test_the_plan_is_the_cheapest_and_then_the_latest(seed):
    random = np.random.default_rng(seed)
    needs, lead_time, safety_stock = random.integers(0, 4, 7), *random.integers(0, 3, 2)
    on_hand = needs[:lead_time].sum() + random.integers(0, 3)
    costs = pd.DataFrame({"item": "A", "period": range(1, 8)})
    for name, most in (("setup_cost", 6), ("unit_cost", 2), ("holding_cost", 2)):
        costs[name] = random.integers(0, most, 7)  # small whole numbers give many ties
    tables = single_item(needs, lead_time=lead_time, on_hand=on_hand, safety_stock=safety_stock)
    plan = optimal_plan(lw.read(tables | {"item_periods": costs}))
    least = by_enumeration(needs, costs, lead_time, on_hand, safety_stock)
    assert (plan.cost, plan.grid.cumsum().sum()) == least


@pytest.mark.parametrize(
    ("resource", "cost"),
    [("20,", 60), ("10,", 100), ("10,1", 70), ("10,5", 100)],
    ids=["fits", "overloads", "cheap overtime", "costly overtime"],
)
def test_capacity_counts_only_where_the_uncapacitated_plan_exceeds_it(resource, cost):
    tables = single_item([10, 10], setup_cost=50, holding_cost=1) | plant(
        resources=f"resource,capacity,overtime_cost | R,{resource}",
        routing="item,resource,unit_time | A,R,1",
    )
    result = lw.solve(tables, effort=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(cost))


def test_each_item_has_its_own_lots_and_yield():
    """Half of B's order arrives, so holding one period's demand costs 10 and not 20."""
    tables = plant(items="item,setup_cost,holding_cost,yield | A,5,1,1 | B,15,1,0.5")
    result = lw.solve(tables | {"demand": demand(A=[10, 10], B=[10, 10])})
    assert ordered(result.plan) == {("A", 1): 10, ("A", 2): 10, ("B", 1): 40}
    assert (result.status, result.objective, result.bound) == ("optimal", 35, 35)


@pytest.mark.parametrize(("holding_cost", "backlog_cost"), [(1, 2), (2, 1)])
def test_an_order_is_late_only_if_that_is_cheaper(holding_cost, backlog_cost):
    costs = {"setup_cost": 50, "holding_cost": holding_cost, "backlog_cost": backlog_cost}
    assert lw.solve(single_item([10, 10], **costs)).objective == pytest.approx(60)


def test_neither_pyomo_nor_numba_is_loaded():
    program = (
        "import sys, lotwise;"
        "lotwise.solve({'items': {'item': ['A']},"
        "'demand': {'item': 'A', 'period': [1, 2], 'quantity': 1}}, time_limit=5);"
        "print({'pyomo', 'numba', 'highspy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"
