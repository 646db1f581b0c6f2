"""One plan for all the lead times in an alpha cut."""

import itertools

import numpy as np
import pandas as pd
import pytest

import lotwise as lw
from tests.plants import demand, ordered, plant, single_item
from tests.seeds import seeds

VAGUE = plant(lead_times="item,lead_time,possibility | A,1,1 | A,2,0.6 | A,3,0.2")


def one_item(quantities=(0, 0, 0, 10), **columns):
    return single_item(quantities, lead_time=1, holding_cost=1, **columns) | VAGUE


@pytest.mark.parametrize("method", ["auto", "milp"])
@pytest.mark.parametrize(("alpha", "period"), [(1, 3), (0.5, 2), (0.2, 1)])
def test_the_order_is_on_time_for_the_longest_lead_time_in_the_cut(method, alpha, period):
    result = lw.solve(one_item(), method, robust=alpha)
    assert ordered(result.plan) == {("A", period): 10}
    assert (result.status, result.objective) == ("optimal", 10 * (3 - period))


def test_tradeoff_shows_what_robustness_costs():
    table = lw.tradeoff(one_item(), alphas=[1, 0.5, 0.2])
    assert table[["robust", "cost"]].to_numpy().tolist() == [[1, 0], [0.5, 10], [0.2, 20]]


def test_a_due_date_that_the_longest_lead_time_misses_makes_the_plan_late():
    tables = one_item((0, 10, 0))
    assert lw.solve(tables, robust=0.5).status == "late"
    assert lw.solve(tables, robust=0.5, strict=True).status == "infeasible"


def test_an_early_arrival_may_not_overfill_a_storage():
    """Both periods' demand in one order would save a setup, but may lie in stock together."""
    tables = single_item([0, 0, 5, 5], lead_time=2, setup_cost=9, storage="shed")
    tables |= plant(
        storage="storage,capacity | shed,5",
        lead_times="item,lead_time,possibility | A,1,0.5 | A,2,1",
    )
    assert ordered(lw.solve(tables, robust=1).plan) == {("A", 1): 10}
    assert ordered(lw.solve(tables, robust=0.5).plan) == {("A", 1): 5, ("A", 2): 5}


def test_an_early_arrival_may_not_expire_before_it_is_needed():
    tables = one_item((0, 0, 5, 5), setup_cost=50, shelf_life=1)
    assert ordered(lw.solve(tables, robust=0.5).plan) == {("A", 1): 5, ("A", 2): 5}


def test_robust_needs_possibilities():
    with pytest.raises(lw.InputError, match="robust needs a lead_times table"):
        lw.solve(single_item([1]), robust=0.5)


@pytest.mark.parametrize("seed", seeds(8))
def test_the_plan_is_the_cheapest_of_all_that_are_robust(seed):
    """A takes B. Brute force tries every plan against every lead time."""
    random, horizon = np.random.default_rng(seed), 4
    wanted = np.array([0, 0, *random.integers(0, 2, 1), 1])
    setup, holding = random.choice([0, 3, 1e6], 2), random.choice([0, 1, 4], 2)
    backlog_cost, on_hand = random.choice([np.nan, 2.0]), random.integers(0, 2)
    likeliest, other = random.integers(0, 2, (2, 2))
    other[1] += random.integers(0, 2) * (max(likeliest[0], other[0]) == 0)
    rows = [(n, likeliest[i], 1) for i, n in enumerate("AB")]
    rows += [(n, other[i], 0.5) for i, n in enumerate("AB") if other[i] != likeliest[i]]
    tables = {
        "items": {
            "item": ["A", "B"],
            "setup_cost": setup,
            "holding_cost": holding,
            "backlog_cost": [backlog_cost, np.nan],
            "on_hand": [0, on_hand],
            "whole": True,
        },
        "bom": {"parent": ["A"], "component": ["B"]},
        "demand": demand(A=wanted),
        "lead_times": pd.DataFrame(rows, columns=["item", "lead_time", "possibility"]),
    }

    def cost(orders, lead_times):
        if any(row[horizon - n :].any() for row, n in zip(orders, lead_times)):
            return np.inf
        come = [np.roll(row, n).cumsum() for row, n in zip(orders, lead_times)]
        a, b = come[0] - wanted.cumsum(), on_hand + come[1] - orders[0].cumsum()
        if b.min() < 0 or a[-1] < 0 or (a.min() < 0 and np.isnan(backlog_cost)):
            return np.inf
        late = np.nan_to_num(backlog_cost) * np.maximum(-a, 0).sum()
        return setup @ (orders > 0).sum(axis=1) + holding @ [np.maximum(a, 0).sum(), b.sum()] + late

    def robust_cost(orders):
        every = itertools.product(*zip(likeliest, other))
        return cost(orders, likeliest) if all(cost(orders, n) < np.inf for n in every) else np.inf

    lots = [row for row in itertools.product(range(3), repeat=horizon) if sum(row) <= 2]
    best = min(robust_cost(np.array(pair)) for pair in itertools.product(lots, repeat=2))
    result = lw.solve(tables, robust=0.5, strict=True, gap=0, effort=1)
    if best == np.inf:
        assert result.status == "infeasible"
    else:
        assert result.bound - 1e-6 <= best == pytest.approx(result.objective)
        assert robust_cost(result.plan.grid) == pytest.approx(best)
