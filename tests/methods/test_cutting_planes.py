"""The cutting-plane bound never passes an independent optimum, and is as tight as claimed."""

from dataclasses import replace
from itertools import permutations

import highspy
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import lotwise as lw
from lotwise.methods.auto.context import Context
from lotwise.methods.auto.lp_bound import raise_lp_bound
from lotwise.methods.mip.cutting_planes import CuttingPlanes, formulation_for_cuts
from lotwise.methods.mip.exact import Exact
from lotwise.methods.mip.model_cache import ModelCache
from lotwise.methods.settings import make_settings
from lotwise.problem.goals import Objective
from lotwise.runtime.search import Search
from tests import random_plants
from tests.plants import demand
from tests.reference_model import Reference
from tests.seeds import seeds

pytestmark = pytest.mark.filterwarnings("ignore::lotwise.InputWarning")


def root_of(tables):
    """The search, which has the bound and no plan to hide a false one, and the cutting planes."""
    problem = lw.read(tables)
    search = Search(problem, Objective(problem.goals), 600.0)
    settings = make_settings(formulation=formulation_for_cuts(problem.arrays))
    root = CuttingPlanes(Exact(search, settings))
    root.run(600.0)
    return search, root


def discrete(seed):
    """A line with time for one order in a period. On some seeds a changeover takes time, a setup
    cost varies or a price is huge, and on some the line only carries setups over."""
    random = np.random.default_rng([seed, 38])
    names, horizon, size = list("ABC"), int(random.integers(5, 8)), int(random.choice([1, 1, 3]))

    def sometimes(chance, *values):
        return random.choice(values).item() if random.random() < chance else None

    items = [
        {
            "item": name,
            "holding_cost": sometimes(0.9, 0, 1, 4),
            "setup_cost": sometimes(0.5, 2, 9),
            "lot_multiple": size,
            "on_hand": sometimes(0.2, 1, 2),
            "lead_time": sometimes(0.1, 1),
            "backlog_cost": sometimes(0.15, 3, 1e6),
        }
        for name in names
    ]
    takes_time, due = random.random() < 0.3, np.zeros((3, horizon))
    for t in random.integers(2, horizon, horizon - 2):
        due[random.integers(3), t] += random.integers(1, size + 1)
    tables = {
        "items": items,
        "demand": demand(**dict(zip(names, due))),
        "routing": {"item": names, "resource": "R", "unit_time": 1},
        "resources": [
            {
                "resource": "R",
                "capacity": size + 0.5,
                "carry_over": True,
                "initial_setup": sometimes(0.5, "A"),
            }
        ],
    }
    if random.random() < 0.8:
        tables["changeovers"] = [
            {
                "resource": "R",
                "from": before,
                "to": after,
                "cost": sometimes(0.9, 0, 5, 12, 40),
                "time": sometimes(takes_time * 0.7, 0.5, 1),
                "allowed": sometimes(0.1, False),
            }
            for before, after in permutations(names, 2)
        ]
    return {name: pd.DataFrame(rows) for name, rows in tables.items()}


KINDS = {
    "discrete": discrete,
    "changeovers": random_plants.with_changeovers,
    "every rule": random_plants.with_every_rule,
    "sources": random_plants.with_sources,
    "perishables": random_plants.with_perishables,
    "surplus": random_plants.with_surplus,
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", seeds(6))
def test_the_cuts_keep_the_optimum_and_the_bound_stays_under_it(kind, seed):
    tables = KINDS[kind](seed)
    if (optimum := Reference(tables, wide=200).optimum()) is None:
        return
    search, root = root_of(tables)
    assert search.bound <= optimum + 1e-6 * abs(optimum) + 1e-6
    exact, a = root.tightened(), search.problem.arrays
    # The reference may hold stock back from late demand until it expires.
    if exact and not (a.expiry.perishable & (a.may_be_late | a.may_be_lost)).any():
        found = exact.run(exact.matrix, 60, gap=1e-8).bound
        assert found == pytest.approx(optimum, rel=1e-5, abs=1e-3)


def shades():
    """Both shades are due in each of six periods, and holding is too dear: six changes at 50."""
    names = [f"{shade} {n}" for shade in ("light", "dark") for n in (1, 2)]
    groups = [name.split()[0] for name in names]
    return {
        "items": {"item": names, "holding_cost": 100, "changeover_group": groups},
        "demand": demand(**{name: [1 - n % 2, n % 2] * 3 for n, name in enumerate(names)}),
        "resources": {"resource": ["line"], "capacity": 10},
        "routing": {"item": names, "resource": "line", "unit_time": 1},
        "changeovers": {
            "resource": "line",
            "from": ["light", "dark"],
            "to": ["dark", "light"],
            "cost": 50,
        },
    }


def pigments():
    """The example of CSPLib's problem 58. Its optimum is B, A, idle, A, B: 3 + 5 for the
    changeovers, and 2 for holding one A for a period."""
    return {
        "items": {"item": ["A", "B"], "holding_cost": 2, "whole": True},
        "demand": demand(A=[0, 1, 0, 0, 1], B=[1, 0, 0, 0, 1]),
        "resources": {"resource": ["line"], "capacity": 1},
        "routing": {"item": ["A", "B"], "resource": "line", "unit_time": 1},
        "changeovers": {"resource": "line", "from": ["A", "B"], "to": ["B", "A"], "cost": [5, 3]},
    }


def lp_of_file(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("solve_relaxation", True)
    highs.readModel(str(path))
    highs.run()
    return highs.getObjectiveValue()


@pytest.mark.parametrize(("tables", "optimum"), [(shades(), 300), (pigments(), 10)])
@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_the_cuts_close_the_gap_in_the_lp_and_in_the_exported_file(
    tables, optimum, suffix, tmp_path
):
    assert root_of(tables)[0].bound == pytest.approx(optimum, rel=1e-5)
    lw.export(tables, plain := tmp_path / f"plain.{suffix}", "facility-location")
    lw.export(tables, with_cuts := tmp_path / f"cuts.{suffix}", cuts=True)
    assert lp_of_file(plain) < 0.95 * optimum
    assert lp_of_file(with_cuts) == pytest.approx(optimum, rel=1e-5)


def lp_bound_of(model):
    problem = lw.read(shades())
    cache = ModelCache(problem, Objective(problem.goals), model=model)
    search = Search(problem, cache.objective, 600.0)
    search.program, search.judge = cache.edits.program, lambda plan: None  # no plan caps the bound
    raise_lp_bound(Context(search, replace(make_settings(), model_cache=cache)))
    return search.bound


def test_a_model_with_a_further_constraint_keeps_the_plants_cutting_plane_bound():
    model = lw.build(shades())
    model.slack = pyo.Constraint(expr=model.stock["light 1", 1] <= 1e4)
    assert lp_bound_of(model) == pytest.approx(300, rel=1e-5)


def test_a_model_with_another_objective_does_not_take_the_plants_bound():
    model = lw.build(shades())
    objective = next(model.component_data_objects(pyo.Objective))
    objective.set_value(0.5 * objective.expr)
    assert lp_bound_of(model) <= 150 + 1e-6


def test_export_refuses_cuts_that_the_formulation_cannot_state(tmp_path):
    with pytest.raises(lw.InputError, match='with the formulation "facility-location"'):
        lw.export(shades(), tmp_path / "model.lp", "standard", cuts=True)


def test_an_early_changeover_is_kept_where_the_setup_is_cheaper_then():
    """A is made in period 1. Changing to B costs 1 then, and 30 in period 2, when B is made."""
    tables = pigments() | {
        "demand": demand(A=[1, 0], B=[0, 1]),
        "item_periods": {"item": "B", "period": [1, 2], "setup_cost": [1, 30]},
    }
    assert root_of(tables)[0].bound <= 5 + 1 + 1e-6


def test_a_rule_of_the_users_may_need_an_early_changeover():
    """No setup in period 2, so the change to B for 5 comes in period 1, after A."""
    model = lw.build(pigments() | {"demand": demand(A=[1, 0], B=[0, 1])})
    model.setup["B", 2].fix(0)
    result = lw.solve(model, effort=1, threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(5))


def test_auto_reaches_the_independent_flow_bound(shared):
    """15,664 is what yardstick/flow_bound.py gives."""
    result = lw.solve(shared / "changeovers/care-P2", effort=5, threads=1)
    assert 15_664 <= result.bound <= result.objective


def test_the_bound_is_at_least_the_lps_where_there_are_many_routes():
    """With no setups, the optimum is the LP's. The plant is too large for branch and bound."""
    random, items, lines = np.random.default_rng(0), range(20), range(10)
    tables = {
        "items": {"item": [f"P{i}" for i in items], "holding_cost": 1, "backlog_cost": 30},
        "demand": demand(**{f"P{i}": random.integers(0, 20, 13) for i in items}),
        "resources": {"resource": [f"L{r}" for r in lines], "capacity": 26},
        "routing": [
            {"item": f"P{i}", "route": f"L{r}", "resource": f"L{r}"}
            | {"unit_time": random.uniform(1, 3), "unit_cost": random.uniform(0, 9)}
            for i in items
            for r in lines
        ],
    }
    optimum = lw.solve(tables, "milp", gap=0).objective
    assert lw.solve(tables, effort=2.5, threads=1).bound == pytest.approx(optimum, rel=1e-6)
