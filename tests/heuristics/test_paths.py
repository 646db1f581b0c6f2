"""The LP over paths, and the annealing on it, against a model that shares no code with them."""

import numpy as np
import pytest

import lotwise as lw
from lotwise.heuristics.instance import Instance
from lotwise.heuristics.paths.annealer import PathAnnealer
from lotwise.heuristics.paths.metropolis import walk
from lotwise.heuristics.paths.network import suits_paths
from lotwise.runtime import clock
from tests.plants import demand, with_families, workshop
from tests.reference_model import Reference


def optimum_with(tables, gates):
    reference = Reference(tables, wide=200)
    for (family, period), is_open in np.ndenumerate(gates):
        key = "family", family, period + 1
        reference.columns[key] = reference.columns[key][0], is_open, is_open, True
    return reference.optimum()


@pytest.mark.parametrize("seed", [*range(30), 115, 129, 139, 295])
def test_after_many_moves_the_quantities_are_the_best_for_the_open_gates(seed):
    tables = with_families(seed)
    problem = lw.read(tables)
    annealer = PathAnnealer(Instance.plain(problem.arrays), np.random.default_rng(seed))
    gates, quantities = np.ones((3, 5), bool), np.zeros(problem.arrays.setup_cost.size)
    plant = problem.arrays, annealer._network, annealer._near, annealer._work
    first = walk(*plant, gates, quantities, 0, np.zeros(5), 0.0, 0)[1]
    all_open = optimum_with(tables, gates)
    last = walk(*plant, gates, quantities, 3000, np.full(5, 10.0), 0.0, seed)[1]
    fits = lw.Plan.from_grid(problem, quantities.reshape(-1, 5)).feasible
    assert fits or all_open is None
    if all_open is None:
        assert fits <= (Reference(tables, wide=200).optimum() is not None)
    else:  # the LP's costs leave out a constant
        assert last - first == pytest.approx(optimum_with(tables, gates) - all_open, abs=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_the_annealing_by_itself_reaches_the_optimum(seed):
    problem, optimum = lw.read(with_families(seed)), Reference(with_families(seed), 200).optimum()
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
        "lotwise.heuristics.paths.annealer.walk", lambda *given: calls.append(given) or (0.0, 0.0)
    )
    PathAnnealer(Instance.plain(lw.read(with_families(0)).arrays), np.random.default_rng(0))
    assert len(calls) == 0


def test_auto_uses_it_on_a_plant_of_families(monkeypatch):
    problem = lw.read(with_families(4, products=12, periods=14))
    runs, run = [], PathAnnealer.run
    monkeypatch.setattr(PathAnnealer, "run", lambda *given: runs.append(given[2]) or run(*given))
    result = lw.solve(problem, effort=2, threads=1)
    assert any(runs)
    assert result.bound <= result.objective


def test_it_leaves_other_plants_alone():
    tables = with_families(0)
    assert suits_paths(Instance.plain(lw.read(tables).arrays))
    for other in (workshop(), tables | {"items": tables["items"].assign(min_lot=3)}):
        assert not suits_paths(Instance.plain(lw.read(other).arrays))
