"""A row with a method's name is that method's own work."""

import numpy as np
import pandas as pd
import pytest

import lotwise as lw
from lotwise.studies.comparison import COLUMNS, RUN, Comparison


@pytest.mark.parametrize("seed", range(2))
def test_lagrangian_repairs_its_relaxed_plans_about_as_well_as_franca(seed):
    problem = lw.generate_cmlsp(5, 8, 15, seed=seed)
    relaxed = lw.solve(problem, "lagrangian", options={"iterations": 500, "repairs": 20})
    franca = lw.solve(problem, "franca", options={"iterations": 30})
    assert (relaxed.origin, relaxed.iterations) == ("lagrangian", 500)
    assert (franca.origin, franca.started_from, franca.iterations) == ("franca", None, 30)
    assert relaxed.objective <= 1.05 * franca.objective


@pytest.mark.parametrize(
    ("method", "problem"),
    [(m, lw.generate_mps(8, 3, 8)) for m in ("ga", "iga", "de")]
    + [(m, lw.generate_cmlsp(3, 4, 8)) for m in ("lagrangian", "franca", "hga", "hga-lr")],
)
def test_more_work_never_gives_a_worse_plan(method, problem):
    results = [lw.solve(problem, method, effort=effort) for effort in (0, 0.03, 0.1, 0.4)]
    costs = [lw.solve(problem, "construction").objective, *(r.objective for r in results)]
    assert costs == sorted(costs, reverse=True)
    assert results[0].iterations < results[-1].iterations


def test_a_stand_in_is_named_and_stored(tmp_path):
    result = lw.solve(lw.generate_mps(), "de", options={"patience": 1, "tolerance": 1e-4})
    assert (result.origin, result.own_objective > result.objective) == ("construction", True)
    assert f"In {result.iterations:,} iterations, de reached" in result.notes[0]
    lw.save(result, tmp_path)
    stored = lw.load(tmp_path)
    assert (stored.origin, stored.own_objective) == (result.origin, result.own_objective)


def test_a_warm_start_is_not_passed_off_as_the_methods():
    problem = lw.generate_cmlsp(2, 3, 6)
    result = lw.solve(problem, "franca", warm_start=lw.solve(problem, "milp", gap=0))
    assert (result.origin, result.started_from) == ("warm start", "warm start")


@pytest.mark.parametrize("seed", range(5))
def test_radhikas_stopping_rule_waits_for_a_plan_that_fits(seed):
    options = {"patience": 1, "tolerance": 1e-4}
    assert lw.solve(lw.example("cotton"), "de", seed=seed, options=options).own_objective


def test_a_comparison_ranks_own_plans():
    study = lw.compare(
        [lw.generate_mps()], methods="construction,ga", options={"generations": 0}, time_limit=9
    )
    assert study.runs["origin"].tolist() == ["construction"] * 2
    assert study.summary["plans"].tolist() == [1, 0]
    assert study.summary["wins"].tolist() == [1, 0]


def test_the_time_to_target_is_the_median_of_runs_within_one_per_cent():
    noise = np.array([1, -1, 2, -2, 3, -3, 4, -4, 5, -4])
    costs = {"a": 1000 + 0 * noise, "b": 1000 + noise, "c": 1020 + noise}
    rows = [
        {"plant": "p", "method": name, "formulation": "", "solver": "", "seed": seed}
        | {"status": "feasible", "objective": cost, "own_objective": cost, "time": 2.0 + seed}
        for name, values in costs.items()
        for seed, cost in enumerate(values * 1.0)
    ]
    runs, history = (pd.DataFrame(rows, columns=c) for c in (COLUMNS, [*RUN, "time", "objective"]))
    summary = Comparison(runs, history, {}).summary
    assert summary["reached"].tolist() == [10, 10, 0]
    assert summary["time_to_target"].fillna(-1).tolist() == [6.5, 6.5, -1]
