import numpy as np
import pytest

import lotwise as lw
from lotwise.classic.levelling import Levelling, LevelOptions
from lotwise.classic.levelling_genetics import adaptive_fitness, goal_sequence
from tests.plants import demand, plant

FIXED = {"fsc": 1000, "fpc": 10000}
METHODS = ["exact", "ga", "loa", "awa"]
MATERIAL = lw.example("liao-material-1")


def kinds(found):
    return set(lw.mrp(found.plan).messages["kind"])


def test_the_measures_of_table_2():
    task = Levelling(MATERIAL, LevelOptions(**FIXED))
    papers = task.plan(np.array([[150.0, 100, 150, 100] + [150] * 7 + [0]]))
    assert task.of_plan(task.classic).fit == pytest.approx(17827.33, abs=0.01)
    assert task.of_plan(papers).fit == pytest.approx(16714)
    ratios = task.ratios(papers).set_index("ratio")[["before", "after", "improvement"]]
    assert ratios.loc["IRSC"].tolist() == pytest.approx([14940, 15840, -0.0602], abs=1e-4)
    assert ratios.loc["IRPC"].tolist() == [151000, 151000, 0]
    assert ratios.loc["IRNL"].tolist() == pytest.approx([3.333, 10.333, 2.1], abs=1e-3)
    assert ratios.loc["IROL", "improvement"] == 1


def test_exact_proves_the_optimum_of_equation_15():
    found = lw.level(MATERIAL, options=FIXED)
    assert (found.status, found.objective, found.bound) == (
        "optimal",
        pytest.approx(16674),
        pytest.approx(16674),
    )
    assert lw.mrp(found.plan).records["planned_receipt"].tolist() == [0, 50] + [150] * 10


def test_the_ga_matches_the_paper_on_nine_seeds_of_ten():
    scores = [lw.level(MATERIAL, "ga", seed=seed, options=FIXED).objective for seed in range(10)]
    assert sum(score <= 16714.001 for score in scores) >= 9


@pytest.mark.parametrize(("method", "order"), [("loa", 1), ("loa", 2), ("loa", 3), ("awa", 1)])
def test_no_overload_and_no_stock_under_safety_remains(method, order):
    found = lw.level(MATERIAL, method, seed=order, options={"order": order})
    assert found.plan.load["load"].max() <= 75
    assert found.plan.stock["stock"].min() >= 100


@pytest.mark.parametrize("method", METHODS)
def test_items_that_share_a_resource_and_a_bom_are_levelled(method):
    tables = plant(
        items="item,holding_cost,unit_cost,lead_time,on_hand,lot_multiple | A,1,5,0,0,10"
        "| B,1,5,0,0, | C,1,5,1,30,",
        bom="parent,component | A,C | B,C",
        resources="resource,capacity | line,55 | saw,60",
        routing="item,resource,unit_time,setup_time | A,line,1,2 | B,line,1,2 | C,saw,1,0",
    ) | {"demand": demand(A=[10, 10, 10, 50, 10, 40], B=[5, 5, 10, 30, 10, 30])}
    found = lw.level(tables, method)
    assert not found.classic.feasible
    assert found.plan.feasible


@pytest.mark.parametrize("method", METHODS)
def test_what_cannot_be_removed_stays_and_is_reported(method):
    tables = lw.example("liao-material-2").tables
    tables["resources"]["capacity"] = 50  # 3,300 units need 660 hours of 450
    found = lw.level(tables, method)
    assert {"past_due", "overload"} <= kinds(found)
    assert found.plan.orders.query("period < 1")["quantity"].tolist() == [200]
    assert found.goals["NTSSE"].sum() == 0


def test_the_three_lexicographic_orders():
    problem = lw.read(plant(items="item | A | B") | {"demand": demand(A=[1], B=[1])})

    def sequence(**options):
        return goal_sequence(Levelling(problem, LevelOptions(**options))).tolist()

    assert sequence(order=1, importance=("B",)) == [1, 0, 3, 2, 5, 4, 7, 6, 9, 8, 11, 10, 12]
    assert sequence(order=2) == [0, 2, 4, 6, 8, 10, 1, 3, 5, 7, 9, 11, 12]
    assert sequence(order=3, priorities=("B:TC",))[:4] == [0, 11, 2, 1]


def test_adaptive_weights_by_hand():
    fitness = adaptive_fitness(np.array([[2.0, 10], [4, 5]]), ideal=np.array([0.0, 5]))
    assert fitness == pytest.approx([0.5 * 0.25, 1 * 0.25])


@pytest.mark.parametrize("method", ["exact", "ga"])
def test_an_overload_that_equation_15_would_keep_goes_unless_that_is_turned_off(method):
    tables = plant(
        items="item,holding_cost,lot_multiple | A,1000,10",
        resources="resource,capacity | line,10",
        routing="item,resource,unit_time | A,line,1",
    ) | {"demand": demand(A=[0, 20])}
    assert lw.level(tables, method).objective == pytest.approx(0.1 * 1000 * 10)
    papers = lw.level(tables, method, options={"capacity_first": "no"})
    assert papers.objective == pytest.approx(0.5 * 2 + 0.3 * 5 * 10)
