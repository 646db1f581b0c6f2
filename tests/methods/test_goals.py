import pytest

import lotwise as lw
from tests.plants import demand, plant, single_item


def conflict(goals):
    """Each unit made costs 2. Each unit not made is unmet."""
    return plant(items="item,unit_cost,max_lot | A,2,8", goals=goals) | {"demand": demand(A=[10])}


def cotton_with_unit_weights():
    tables = lw.example("cotton").tables
    return tables | {"goals": tables["goals"].assign(weight=1)}


def test_the_payoff_table_fills_in_the_aspirations():
    tables = conflict("goal | cost | unmet")
    assert lw.payoff(tables).round(4).values.tolist() == [[0, 10], [16, 2]]
    result = lw.solve(tables, combine="max-min")
    assert result.goals == pytest.approx({"cost": 8, "unmet": 6}, abs=1e-3)
    assert result.memberships == pytest.approx({"cost": 0.5, "unmet": 0.5}, abs=1e-3)


def test_an_aspiration_out_of_reach_is_named_and_still_pursued():
    result = lw.solve(conflict("goal,best,worst | cost,100,200 | unmet,0,1"), combine="additive")
    assert (result.objective, result.goals["unmet"]) == pytest.approx((0.5, 2))
    assert result.notes[0].startswith(
        "unmet: best 0 and worst 1 are out of reach. By itself it can reach 2,"
    )


def test_a_sweep_returns_the_trade_off():
    tables = conflict("goal,weight,best,worst | cost,3,0,16 | unmet,1,2,10")
    assert lw.tradeoff(tables, gammas=[0, 1])["unmet"].tolist() == pytest.approx([10, 6], abs=1e-3)
    swept = lw.tradeoff(tables, weights=[{"unmet": 1}, {"unmet": 7}])
    assert swept["cost"].tolist() == pytest.approx([0, 16])


def test_milp_reaches_the_cotton_plants_optimum():
    result = lw.solve(cotton_with_unit_weights(), "milp", gap=1e-3, time_limit=120)
    assert result.bound <= 1971.71
    assert result.objective == pytest.approx(1971.7, rel=1e-3)


def test_the_cotton_plants_own_goals():
    result = lw.solve(lw.example("cotton"), "milp", combine="additive", gap=1e-3, effort=200)
    assert 0.724 <= result.objective <= 0.725
    assert result.goals["unmet"] < 2100
    assert "unmet: best 0 and worst 800 are out of reach" in result.notes[0]


@pytest.mark.parametrize(
    ("method", "most"), [("iga", 1.1 * 1971.7), ("ga", 2650.3), ("de", 2650.3)]
)
def test_the_papers_heuristics_beat_the_papers_plan(method, most):
    result = lw.solve(cotton_with_unit_weights(), method, options={"generations": 4000})
    assert 1971.6 < result.objective < most


def test_radhikas_fitness_and_stopping_rule_end_a_run_early():
    problem = lw.generate_mps(4, 2, 5)
    papers = {"scaled_fitness": "yes", "patience": 1, "tolerance": 1e-4}
    early, long = (
        lw.solve(problem, "de", options=options) for options in (papers, {"generations": 500})
    )
    assert early.iterations < long.iterations
    assert long.objective == pytest.approx(sum(long.goals.values()))


def test_radhikas_shape():
    problem = lw.generate_mps()
    assert (len(problem.items), len(problem.resources), problem.horizon) == (20, 4, 13)
    assert len(set(problem.arrays.length)) == 3


def test_a_two_sided_cost_is_not_met_by_a_setup_where_no_order_can_be_released():
    """An order in period 2 would arrive too late. So there is one setup, and the cost is 10:
    a quarter of the way from 5 to 25."""
    tables = single_item([0, 4], setup_cost=10, lead_time=1)
    tables |= plant(goals="goal,best,worst,worst_below | cost,25,30,5")
    result = lw.solve(tables, "milp", combine="additive", gap=0, time_limit=5)
    assert (result.objective, result.bound) == pytest.approx((0.25, 0.25))
