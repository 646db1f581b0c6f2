"""Tiny plants that mix every rule: plans pass the oracle, and bound <= optimum <= cost."""

import numpy as np
import pytest

import lotwise as lw
from lotwise.choices import COMBINATIONS, FORMULATIONS
from lotwise.heuristics.relaxation.subgradient import Ascent
from lotwise.problem.data.schema import GOALS
from tests.oracle import Oracle
from tests.plants import solve_strictly
from tests.random_plants import tiny
from tests.seeds import seeds

EXACT = [*(("milp", name) for name in FORMULATIONS), ("auto", None), ("fix-optimize", None)]


def assert_true_figures(oracle, result):
    ok, sums = oracle.judge_plan(result.plan)
    assert ok
    assert result.plan.measures == pytest.approx(sums, abs=1e-4)
    assert result.objective == pytest.approx(oracle.score(sums, result.combine), abs=1e-4)


@pytest.mark.parametrize("seed", seeds(4))
def test_exact_methods_find_the_optimum_or_prove_that_there_is_none(seed):
    tables = tiny(seed)
    oracle, problem = Oracle(tables), lw.read(tables)
    costs = oracle.all_feasible()["cost"]
    for method, formulation in EXACT:
        result = lw.solve(
            problem, method, strict=True, formulation=formulation, gap=0, time_limit=20
        )
        if not len(costs):
            assert result.status == "infeasible"
            assert result.notes
            assert not result.closest.feasible
            continue
        assert_true_figures(oracle, result)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(costs.min(), abs=1e-5)


@pytest.mark.parametrize("seed", seeds(4))
def test_big_m_and_the_lagrangian_bound_cut_off_no_optimum(seed):
    tables = tiny(seed, whole=False)
    oracle, problem = Oracle(tables), lw.read(tables)
    roomy = lw.solve(lw.build(problem, "standard", surplus=dict.fromkeys(problem.items, 50)), gap=0)
    tight = lw.solve(problem, "milp", formulation="strong", gap=0, strict=True)
    assert tight.status == roomy.status
    if roomy.plan is None:
        assert not len(oracle.all_feasible()["cost"])
        return
    assert_true_figures(oracle, tight)
    assert tight.objective == pytest.approx(roomy.objective, abs=1e-5)
    assert tight.objective <= oracle.all_feasible()["cost"].min(initial=np.inf) + 1e-5
    ascent = Ascent(problem.arrays)
    assert max(ascent.ascend(300)) <= roomy.objective + 1e-5
    ascent.couple()
    ascent.honour_lot_rules()
    assert max(ascent.ascend(300)) <= roomy.objective + 1e-5


@pytest.mark.parametrize("combine", COMBINATIONS)
@pytest.mark.parametrize("seed", seeds(4))
def test_every_way_to_combine_goals_reaches_its_optimum_undominated(seed, combine):
    goals = list(np.random.default_rng(seed).choice(GOALS, size=3, replace=False))
    tables = tiny(seed, goals=goals)
    oracle = Oracle(tables)
    everything = oracle.all_feasible()
    result = solve_strictly(
        tables, ("milp", "auto")[seed % 2], combine=combine, gap=0, time_limit=20
    )
    if not len(everything["cost"]):
        assert result.status == "infeasible"
        return
    assert_true_figures(oracle, result)
    scores = oracle.score(everything, combine)
    best = scores.min() if combine in ("weighted", "lexicographic") else scores.max()
    assert result.status == "optimal"
    # The bound is the model's own figure for the optimum, and the objective the evaluator's.
    assert (result.objective, result.bound) == pytest.approx((best, best), abs=1e-4)
    others = np.array([everything[goal] for goal in goals]).T
    mine = np.array(list(result.goals.values()))
    if combine == "lexicographic":
        assert mine == pytest.approx(min(map(tuple, others.round(6))), abs=1e-4)
    elif not any("worst_below" in goal for goal in oracle.goals):
        assert not ((others <= mine + 1e-6).all(axis=1) & (others < mine - 1e-3).any(axis=1)).any()
