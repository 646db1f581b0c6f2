"""The kernels keep their own fast copies of some rules. Each must agree with the evaluator.

`test_paths.py` and `methods/test_against_a_reference.py` have the other comparisons.
"""

from dataclasses import replace

import numpy as np
import pytest

import lotwise as lw
from lotwise.heuristics.annealing.annealer import LotAnnealer
from lotwise.heuristics.instance import Instance
from lotwise.heuristics.paths.annealer import PathAnnealer
from lotwise.heuristics.paths.metropolis import anneal_setups
from lotwise.heuristics.relaxation.risk import risk_at
from lotwise.problem.features.setup_families import family_setups
from lotwise.problem.linear.rows import Rows
from lotwise.problem.linear.variables import positions, variable_count
from lotwise.runtime import clock
from tests.heuristics.test_paths import with_carry_over
from tests.plants import demand
from tests.random_plants import with_families
from tests.seeds import seeds


def annealed_plans(problem, seed):
    """The annealer's state after each stretch of a run, with the plan that it stands for."""
    annealer = LotAnnealer(Instance.plain(problem.arrays), np.random.default_rng(seed))
    with clock.counting():
        for grid in annealer.run(problem.arrays.demand, 0.01, 2.0):
            loader, shape = annealer._loader, problem.arrays.capacity.shape
            # `annealer.carried` leaves the choice to the evaluator, unless rows constrain it.
            uses = loader.state.rows["carried_in"][: np.prod(shape)].reshape(shape)
            carried = np.append(loader._use_at[0], -1)[uses]
            yield loader.state, lw.Plan.from_grid(problem, grid, carried)


def uncertain_item(seed, short_cost):
    mean = demand(A=np.random.default_rng(seed).integers(5, 40, 6))
    items = {"item": ["A"], "setup_cost": 40, "holding_cost": 1, short_cost: 9}
    return lw.read({"items": items, "demand": mean.assign(sd=0.3 * mean["quantity"])})


@pytest.mark.parametrize("seed", seeds(6))
def test_the_annealings_carry_overs_save_the_time_and_cost_that_the_evaluator_counts(seed):
    problem = lw.read(with_carry_over(seed, periods=8))
    a, savings = problem.arrays, []
    for state, plan in annealed_plans(problem, seed):
        resources = state.rows[: a.capacity.size]
        savings.append(plan.costs["setup"] - (a.setup_cost * (plan.grid > 0)).sum())
        assert resources["load"] == pytest.approx(plan.evaluation.load.ravel(), abs=1e-5)
        assert resources["carry_cost"].sum() == pytest.approx(savings[-1], abs=1e-5)
    assert min(savings) < 0


@pytest.mark.parametrize("seed", seeds(4))
def test_side_rows_count_the_carry_overs_and_shipments_that_the_evaluator_counts(seed):
    """Each kind of variable gets a soft row with random coefficients."""
    problem, random = lw.read(with_carry_over(seed, periods=8)), np.random.default_rng(seed)
    a, at, carried = problem.arrays, positions(problem.arrays), 0.0
    kinds = at.carried, at.changeover, at.setup, at.ordered, at.stock, at.backlog, at.overtime
    row = np.repeat(np.arange(len(kinds)), [kind.size for kind in kinds])
    terms = row, np.concatenate(kinds, axis=None), random.uniform(0.5, 2, len(row))
    rows = Rows.of((len(kinds), variable_count(a)), terms, high=5.0, price=0.5)
    annealer = LotAnnealer(replace(Instance.plain(a), rows=rows), random)
    with clock.counting():
        for grid in annealer.run(a.demand, 0.01, 2.0):
            variables = lw.Plan.from_grid(problem, grid, annealer.carried).evaluation.variables
            loads = annealer._loader.state.rows["load"][a.capacity.size :]
            assert loads == pytest.approx(rows.coefficients @ variables.vector, abs=1e-5)
            carried += variables.carried.sum()
    assert carried > 0


@pytest.mark.parametrize("short_cost", ["backlog_cost", "unmet_cost"])
@pytest.mark.parametrize("seed", seeds(3))
def test_the_annealings_expected_shortage_is_the_evaluators(seed, short_cost):
    """For lost sales the annealing uses a sample of demand paths alone, so it is only close."""
    tolerance = {"backlog_cost": 1e-5, "unmet_cost": 0.3}[short_cost]
    for state, plan in annealed_plans(uncertain_item(seed, short_cost), seed):
        risk = plan.evaluation.variables.risk
        assert risk.max() > tolerance
        assert state.inventory["risk"] == pytest.approx(risk, abs=tolerance)


@pytest.mark.parametrize("seed", seeds(3))
def test_the_relaxations_expected_shortage_lies_just_below_the_evaluators(seed):
    problem, levels = uncertain_item(seed, "backlog_cost"), np.linspace(0, 300, 301)
    relaxed = risk_at(problem.arrays, 0, 0, levels)
    for level in range(10, 200, 20):
        plan = lw.Plan.from_grid(problem, level * np.eye(1, 6))
        difference = plan.evaluation.variables.risk[0] - relaxed[:, level]
        assert -1e-9 <= difference.min() <= difference.max() < 0.1


@pytest.mark.parametrize("seed", seeds(8))
def test_the_path_lp_ships_at_the_cost_that_the_evaluator_counts(seed):
    """The LP leaves out a constant, and unlike a plan it pays for an open but unused setup."""
    problem = lw.read(with_families(seed))
    a, constants = problem.arrays, []
    annealer = PathAnnealer(Instance.plain(a), np.random.default_rng(seed))
    setups, grid = np.ones((3, 5), bool), np.zeros(a.setup_cost.shape)
    arguments = a, annealer._network, annealer._near, annealer._work, setups, grid.ravel()
    for step in range(20):
        anneal_setups(*arguments, 30, np.full(5, 30.0), 0.0, step)
        best, last = anneal_setups(*arguments, 0, np.zeros(5), 0.0, 0)
        plan = lw.Plan.from_grid(problem, grid)
        assert plan.feasible or best == np.inf
        if best < np.inf and (setups == family_setups(a, plan.grid > 0)).all():
            constants.append(plan.cost - last)
    assert constants == pytest.approx(constants[:1] * len(constants), abs=1e-4)
    assert constants or lw.solve(problem, "milp", strict=True).status == "infeasible"
