"""Plans for uncertain demand, against the newsvendor's formula and against enumeration."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lotwise as lw
from tests.plants import demand, plant
from tests.seeds import seeds


@pytest.mark.parametrize("method", ["auto", "milp"])
def test_the_newsvendor(method):
    tables = plant(
        items="item,holding_cost,backlog_cost | A,1,9",
        demand="item,period,quantity,sd | A,1,100,20",
    )
    result, z = lw.solve(tables, method, effort=1), stats.norm.ppf(0.9)
    assert result.plan.orders["quantity"][0] == pytest.approx(100 + 20 * z, abs=1.5)
    assert result.objective == pytest.approx(10 * 20 * stats.norm.pdf(z), rel=5e-3)
    assert result.plan.buffers["safety_stock"][0] == pytest.approx(20 * z, abs=1.5)


def test_a_service_level_is_kept():
    tables = plant(
        items="item,holding_cost,service_level | A,1,0.95",
        demand="item,period,quantity,sd | A,1,100,20",
    )
    ordered = lw.solve(tables, effort=1).plan.orders["quantity"][0]
    assert ordered == pytest.approx(100 + 20 * stats.norm.ppf(0.95), abs=0.5)
    assert lw.check(tables, demand(A=[120])).violations["rule"].tolist() == ["service_level"]


def expected_cost(lots, outcomes, setup_cost, short_cost, is_lost):
    total = 0.0
    for wanted in outcomes:
        stock = 0
        for lot, quantity in zip(lots, wanted):
            stock += lot - quantity
            total += max(stock, 0) + short_cost * max(-stock, 0)
            stock = max(stock, 0) if is_lost else stock
    return setup_cost * np.count_nonzero(lots) + total / len(outcomes)


@pytest.mark.parametrize("seed", seeds(6))
def test_bound_and_cost_enclose_the_optimum_by_enumeration(seed):
    random = np.random.default_rng(seed)
    outcomes, most = random.integers(0, 5, (3, 3)), random.integers(3, 7)
    terms = random.choice([0, 3, 8]), random.choice([2, 7]), bool(seed % 2)
    rows = [(f"s{n}", "A", t + 1, quantity) for (n, t), quantity in np.ndenumerate(outcomes)]
    short = "unmet_cost" if terms[2] else "backlog_cost"
    tables = plant(
        items=f"item,setup_cost,holding_cost,{short},whole | A,{terms[0]},1,{terms[1]},yes | P,,,,",
        bom="parent,component | A,P",
        resources=f"resource,capacity | line,{most}",
        routing="item,resource,unit_time | P,line,1",
    ) | {
        "demand": demand(A=[1, 1, 1]),
        "demand_scenarios": pd.DataFrame(rows, columns=["scenario", "item", "period", "quantity"]),
    }
    tables["items"].loc[1, "holding_cost"] = "99"
    plans = itertools.product(range(most + 1), repeat=3)
    optimum = min(expected_cost(lots, outcomes, *terms) for lots in plans)
    result = lw.solve(tables, effort=1)
    assert result.bound - 1e-4 <= optimum == pytest.approx(result.objective, rel=1e-4)
