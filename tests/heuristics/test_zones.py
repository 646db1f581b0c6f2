"""Threads that anneal one plan, and plants that only just have one."""

import numpy as np
import pytest

import lotwise as lw
from benchmarks.tight import cut_to_fit
from lotwise.heuristics.annealing import Annealer, zones
from lotwise.heuristics.brief import Brief
from lotwise.runtime import clock


@pytest.mark.parametrize("threads", [2, 3])
def test_the_zones_changes_never_clash(threads):
    problem = lw.generate_factory(60, 26, seed=threads)
    start = lw.solve(problem, "construction").plan
    annealer = Annealer(Brief.plain(problem.arrays), np.random.default_rng(0))
    annealer.threads = threads
    with clock.counting():
        plans = [lw.Plan.from_grid(problem, grid) for grid in annealer.run(start.grid, 0.3, 0.4)]
    assert all(plan.feasible for plan in plans)
    changed = (plans[-1].grid > 0) != (start.grid > 0)
    assert changed[:, 2:-2].any(axis=0).all()
    assert plans[-1].cost < 0.9 * start.cost


@pytest.mark.parametrize(("items", "periods", "most"), [(80, 26, 3), (80, 14, 1), (20, 26, 1)])
def test_threads_share_one_plan_only_on_a_long_and_large_plant(monkeypatch, items, periods, most):
    counts, anneal = [], zones.Zones.anneal
    monkeypatch.setattr(
        zones.Zones, "anneal", lambda *given: counts.append(given[1]) or anneal(*given)
    )
    lw.solve(lw.generate_factory(items, periods), effort=2, threads=4)
    assert max(counts) == most


@pytest.mark.parametrize("seed", [11, 23])
def test_a_plant_that_is_cut_to_fit_a_plan_gets_one(seed):
    plant, orders = cut_to_fit(seed)
    assert lw.check(plant, orders).feasible
    assert lw.solve(plant, "construction").plan is None
    assert lw.solve(plant, effort=10, threads=2, gap=1).plan is not None
