"""Plans from diving on the Lagrangian relaxation."""

import numpy as np
import pandas as pd
import pytest

import lotwise as lw
from lotwise.heuristics.construction.patterns import plan_for_setups
from lotwise.heuristics.instance import Instance
from lotwise.heuristics.relaxation.diving import SAMPLES, dive
from lotwise.heuristics.relaxation.pricing import PricedAscent
from tests.plants import demand
from tests.reference_model import Reference
from tests.seeds import seeds


def depots(seed):
    """A plant supplies two warehouses, and each of those two shops."""
    random, shops = np.random.default_rng(seed), list("ABCD")
    items = {
        "item": ["plant", "north", "south", *shops],
        "setup_cost": [900, 200, 250, *random.integers(10, 60, 4)],
        "holding_cost": [0.25, 0.5, 0.5, 0.9, 0.7, 1, 0.8],
    }
    bom = {
        "parent": ["north", "south", *shops],
        "component": ["plant", "plant", "north", "north", "south", "south"],
        "quantity": 1,
    }
    tables = {"items": items, "bom": bom}
    tables["demand"] = demand(**{shop: random.integers(5, 90, 8) for shop in shops})
    return {name: pd.DataFrame(rows) for name, rows in tables.items()}


@pytest.mark.parametrize("seed", seeds(3))
def test_a_dive_comes_close_to_the_optimum_and_leaves_the_bound_alone(seed):
    problem, optimum = lw.read(depots(seed)), Reference(depots(seed), wide=3000).optimum()
    a = problem.arrays
    ascent = PricedAscent(Instance.plain(a), lambda: np.full(len(a.order), np.inf))
    list(ascent.ascend(50, np.inf, 0.3))
    ascent.couple()
    samples = [ascent.setups for _ in ascent.ascend(1000, np.inf, 0.2)][-SAMPLES:]
    dives = (dive(ascent, samples, a.level[a.route_item], first) for first in range(-5, 0))
    plans = [lw.Plan.from_grid(problem, plan_for_setups(a, setups)) for setups in dives]
    assert all(plan.feasible for plan in plans)
    assert min(plan.cost for plan in plans) <= 1.002 * optimum
    assert 0.98 * optimum < max(ascent.ascend(100, np.inf, 0.01)) <= optimum + 1e-6


def test_auto_reaches_the_published_optimum_of_a_distribution_network(shared):
    result = lw.solve(shared / "networks/depots-N100T15P1W20SD_SF1", effort=4, threads=1)
    assert result.bound <= 364_472.96
    assert result.objective <= 1.0005 * 364_472.95
