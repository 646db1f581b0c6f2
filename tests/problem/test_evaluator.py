import numpy as np
import pandas as pd
import pytest

import lotwise as lw
from lotwise.heuristics.papers.scoring import BROKEN, goal_values, measure
from lotwise.problem.data.schema import GOALS
from tests.oracle import Oracle
from tests.plants import demand, plant, single_item, table, workshop
from tests.random_plants import tiny
from tests.seeds import seeds

# Table 5 of the cotton paper: for each product, a row per resource and a column per week.
COTTON = {
    "C500": [
        [624, 540, 552, 684],
        [492, 744, 588, 384],
        [432, 732, 516, 684],
        [564, 408, 384, 624],
        [612, 276, 504, 792],
        [696, 540, 588, 564],
    ],
    "C400": [
        [204, 312, 264, 120],
        [348, 60, 264, 504],
        [432, 60, 348, 120],
        [264, 456, 504, 204],
        [228, 636, 360, 0],
        [108, 300, 240, 276],
    ],
    "C100": [
        [60, 60, 108, 0],
        [72, 36, 0, 72],
        [96, 0, 0, 60],
        [0, 72, 84, 60],
        [0, 12, 36, 0],
        [24, 108, 132, 12],
    ],
    "C50": [
        [12, 0, 144, 180],
        [144, 48, 24, 0],
        [36, 180, 60, 72],
        [228, 120, 0, 48],
        [48, 120, 24, 72],
        [120, 0, 12, 120],
    ],
}


def orders(text):
    return table(f"item,period,quantity | {text}")


@pytest.mark.parametrize("seed", seeds(12))
def test_evaluator_and_kernel_agree_with_the_oracle_on_random_plans(seed):
    random = np.random.default_rng(seed)
    tables = tiny(seed, whole=False, goals=list(random.choice(GOALS, seed % 4, replace=False)))
    problem, oracle = lw.read(tables), Oracle(tables)
    for _ in range(60):
        grid = random.choice([0.0, 0, 2, 3, 4, 6], problem.arrays.setup_cost.shape)
        plan = lw.Plan.from_grid(problem, grid)
        ok, sums = oracle.judge_plan(plan)
        assert plan.feasible == ok
        if ok:
            variables = measure(problem.arrays, grid[None])[0]
            assert plan.measures == pytest.approx(sums)
            assert goal_values(variables) == pytest.approx({"waste": 0.0} | sums)
            assert variables[BROKEN] == 0


def test_costs_by_kind():
    plan = lw.check(workshop(), orders("A,1,20 | A,3,10 | B,1,30"))
    assert plan.costs == {"setup": 110, "unit": 0, "holding": 30, "overtime": 0, "backlog": 0}
    assert plan.load["load"].tolist() == [22, 0, 12]


def test_demand_waits_for_what_a_parent_needs_later():
    tables = plant(items="item,on_hand,backlog_cost | A,, | B,10,2", bom="parent,component | A,B")
    plan = lw.check(
        tables | {"demand": demand(A=[0, 10, 0], B=[4, 0, 0])}, orders("A,2,10 | B,3,4")
    )
    assert plan.stock.query("item == 'B'")["backlog"].tolist() == [4, 4, 0]
    assert (plan.feasible, plan.cost) == (True, 16)


@pytest.mark.parametrize(
    ("columns", "released", "rule", "amount"),
    [
        ({}, "A,1,7", "shortage", 3),
        ({"min_lot": 12}, "A,1,10", "min_lot", 2),
        ({"max_lot": 6}, "A,1,10", "max_lot", 4),
        ({"lot_multiple": 3}, "A,1,10", "lot_multiple", 1),
        ({"lead_time": 1}, "A,0,10", "past_due", 10),
        ({"lead_time": 1, "on_hand": 10}, "A,1,5", "beyond_horizon", 5),
        ({"backlog_cost": 1}, "A,1,9", "shortage", 1),
    ],
)
def test_each_violation_is_named_with_its_amount(columns, released, rule, amount):
    broken = lw.check(single_item([10], **columns), orders(released)).violations
    assert broken[["rule", "amount"]].values.tolist() == [[rule, amount]]


def test_demand_for_a_phantom_passes_to_its_components():
    tables = plant(items="item,phantom | kit,yes | B,", bom="parent,component,quantity | kit,B,3")
    assert lw.mrp(tables | {"demand": demand(kit=[2])}).orders["quantity"].tolist() == [6]


def test_the_cotton_papers_plan_has_the_values_that_follow_from_its_data():
    rows = [
        (item, week, quantity, f"S{resource}")
        for item, by_resource in COTTON.items()
        for resource, by_week in enumerate(by_resource, 1)
        for week, quantity in enumerate(by_week, 1)
    ]
    plan = lw.check(
        lw.example("cotton"), pd.DataFrame(rows, columns=["item", "period", "quantity", "route"])
    )
    expected = {"inventory": 411.75, "unmet": 1955.5, "below_safety": 281.25, "overtime": 1.8}
    assert plan.goals == pytest.approx(expected)
