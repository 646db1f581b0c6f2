"""The LP over paths, and the annealing on it, against a model that shares no code with them."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import lotwise as lw
from lotwise.heuristics.instance import Instance
from lotwise.heuristics.paths.annealer import PathAnnealer
from lotwise.heuristics.paths.carry_overs import carry_over
from lotwise.heuristics.paths.metropolis import anneal_setups
from lotwise.heuristics.paths.network import follows_paths, network
from lotwise.runtime import clock
from lotwise.runtime.jit import uncompiled
from tests.plants import demand
from tests.random_plants import with_families
from tests.reference_model import Reference
from tests.seeds import seeds


def optimum_with(tables, setups):
    reference = Reference(tables, wide=200)
    for (family, period), is_open in np.ndenumerate(setups):
        key = "family", family, period + 1
        reference.columns[key] = reference.columns[key][0], is_open, is_open, True
    return reference.optimum()


@pytest.mark.parametrize("seed", [*seeds(12), 115, 129, 139, 295])
def test_after_many_moves_the_quantities_are_the_best_for_the_open_setups(seed):
    tables = with_families(seed)
    problem = lw.read(tables)
    annealer = PathAnnealer(Instance.plain(problem.arrays), np.random.default_rng(seed))
    setups, quantities = np.ones((3, 5), bool), np.zeros(problem.arrays.setup_cost.size)
    plant = problem.arrays, annealer._network, annealer._near, annealer._work
    first = anneal_setups(*plant, setups, quantities, 0, np.zeros(5), 0.0, 0)[1]
    all_open = optimum_with(tables, setups)
    last = anneal_setups(*plant, setups, quantities, 3000, np.full(5, 10.0), 0.0, seed)[1]
    fits = lw.Plan.from_grid(problem, quantities.reshape(-1, 5)).feasible
    assert fits or all_open is None
    if all_open is None:
        assert fits <= (Reference(tables, wide=200).optimum() is not None)
    else:  # the LP's costs leave out a constant
        assert last - first == pytest.approx(optimum_with(tables, setups) - all_open, abs=1e-5)


def with_carry_over(seed, periods=4):
    """Two products on a line, and their part on another. Setups fill much of the time."""
    random, names = np.random.default_rng(seed), ["A", "B", "C"]
    return {
        "items": pd.DataFrame(
            {
                "item": names,
                "setup_cost": random.integers(5, 60, 3),
                "holding_cost": random.integers(1, 6, 3),
                "backlog_cost": [9, 4, None],
                "unmet_cost": [50, 50, None],
            }
        ),
        "bom": pd.DataFrame({"parent": ["A", "B"], "component": "C", "quantity": 1}),
        "demand": demand(
            A=random.choice([0, 3, 8], periods) + np.eye(periods)[-1],
            B=random.choice([0, 6], periods),
        ),
        "resources": pd.DataFrame(
            {"resource": ["R", "S"], "capacity": [14, 20], "carry_over": [True, seed % 3 > 0]}
        ),
        "routing": pd.DataFrame(
            {"item": names, "resource": ["R", "R", "S"], "unit_time": 1, "setup_time": 5}
        ),
    }


def most_saved(is_open, costs, initial):
    """By trying every start of every period. -1 is none."""
    best = 0
    for later in product(range(-1, len(costs)), repeat=is_open.shape[1] - 1):
        starts, saved = (initial, *later, -1), 0
        for t, made in enumerate(is_open.T):
            first, last = starts[t : t + 2]
            stays = first == last and not np.delete(made, first).any()
            if last >= 0 and not (made[last] or stays):
                break
            saved += costs[first] if first >= 0 and made[first] and (stays or first != last) else 0
        else:
            best = max(best, saved)
    return best


@pytest.mark.parametrize("seed", seeds(25))
def test_the_carry_overs_save_as_much_as_by_enumeration_and_by_the_evaluator(seed):
    random, names = np.random.default_rng(seed), ["A", "B", "C"]
    costs, initial = random.integers(1, 30, 3), seed % 4 - 1
    line = {"resource": ["R"], "capacity": 99, "carry_over": True}
    problem = lw.read(
        {
            "items": {"item": names, "setup_cost": costs, "holding_cost": 1},
            "demand": demand(A=[1] * 5),
            "resources": line | {"initial_setup": [[*names, None][initial]]},
            "routing": {"item": names, "resource": "R", "unit_time": 1},
        }
    )
    net, is_open = network(problem.arrays), random.random((3, 5)) < random.choice([0.3, 0.7])
    saved = uncompiled(carry_over)(net.carriers, 0, is_open, np.zeros(5), 1.0)
    evaluated = lw.Plan.from_grid(problem, 1.0 * is_open).costs["setup"]
    assert saved == most_saved(is_open, costs, initial) == costs @ is_open.sum(axis=1) - evaluated


@pytest.mark.parametrize("seed", seeds(5))
@pytest.mark.parametrize("invent", [with_families, with_carry_over])
def test_the_annealing_by_itself_reaches_the_optimum(invent, seed):
    problem, optimum = lw.read(invent(seed)), Reference(invent(seed), 200).optimum()
    annealer = PathAnnealer(Instance.plain(problem.arrays), np.random.default_rng(0))
    with clock.counting():
        grids = [grid for _ in range(3) for grid in annealer.run(problem.arrays.demand, 0.02, 0.4)]
    plans = (lw.Plan.from_grid(problem, grid) for grid in grids)
    assert min((plan.cost for plan in plans if plan.feasible), default=None) == pytest.approx(
        optimum
    )


def test_a_price_that_every_plan_pays_does_not_keep_the_annealing_hot():
    """A family's lot for two periods costs 40 and 20 for holding, so 30 a period. One for one
    period costs 40, and one for three 100 / 3."""
    names = ["A1", "A2", "B1", "B2"]
    problem = lw.read(
        {
            "items": {
                "item": names,
                "holding_cost": 1,
                "unit_cost": 1e3,
                "setup_family": [*"AABB"],
            },
            "demand": demand(**{name: [10] * 24 for name in names}),
            "resources": {"resource": ["R"], "capacity": 100},
            "routing": {"item": names, "resource": "R", "unit_time": 1},
            "setup_families": {"setup_family": [*"AB"], "setup_cost": 40},
        }
    )
    annealer = PathAnnealer(Instance.plain(problem.arrays), np.random.default_rng(0))
    with clock.counting():
        *_, last = annealer.run(problem.arrays.demand, 0.3, 0.4)
    avoidable = lw.Plan.from_grid(problem, last).cost - 4 * 24 * 10 * 1e3
    assert avoidable == pytest.approx(2 * 24 * 30, rel=0.03)


def test_building_the_annealer_does_not_wait_for_its_kernel(monkeypatch):
    """The scheduler builds every improver before it asks which are compiled."""
    calls = []
    monkeypatch.setattr(
        "lotwise.heuristics.paths.annealer.anneal_setups",
        lambda *given: calls.append(given) or (0.0, 0.0),
    )
    PathAnnealer(Instance.plain(lw.read(with_families(0)).arrays), np.random.default_rng(0))
    assert len(calls) == 0


@pytest.mark.parametrize(
    "tables", [with_families(4, products=12, periods=14), with_carry_over(1, periods=40)]
)
def test_auto_uses_it_where_there_are_few_setups(monkeypatch, tables):
    problem = lw.read(tables)
    runs, run = [], PathAnnealer.run
    monkeypatch.setattr(PathAnnealer, "run", lambda *given: runs.append(given[2]) or run(*given))
    result = lw.solve(problem, effort=2, threads=1)
    assert any(runs)
    assert result.bound <= result.objective


def test_it_leaves_other_plants_alone():
    def follows(tables):
        return follows_paths(Instance.plain(lw.read(tables).arrays))

    tables = with_families(0, products=12, periods=14)
    items = tables["items"]
    assert follows(tables)
    assert not follows(tables | {"items": items.assign(min_lot=3)})
    assert not follows(with_families(0))
    more = with_families(0, products=20, periods=14)
    assert follows(more)
    assert not follows(more | {"items": more["items"].assign(setup_cost=5)})
