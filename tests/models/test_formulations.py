"""The four formulations, and how the model is declared."""

import pickle
import re

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import lotwise as lw
from lotwise.models.backends.base import Request
from lotwise.models.backends.highs import Highs
from lotwise.models.building import FORMULATIONS
from lotwise.models.matrix.compiling import compile_model
from tests import random_plants
from tests.plants import demand, plant, single_item, workshop
from tests.reference_model import Reference
from tests.seeds import seeds

pytestmark = pytest.mark.filterwarnings("ignore::lotwise.InputWarning")
KINDS = "with_every_rule", "with_sources", "with_changeovers", "with_perishables"


def lp_bounds(tables):
    return lw.model_statistics(tables).set_index("formulation")["lp_bound"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", seeds(4))
def test_every_formulation_has_the_references_optimum(kind, seed):
    """The solver alone works on the matrix, so that no heuristic can hide a wrong model."""
    tables = getattr(random_plants, kind)(seed)
    optimum, a = Reference(tables, wide=200).optimum(), lw.read(tables).arrays
    found = {}
    for formulation in FORMULATIONS:
        model = lw.build(tables, formulation, surplus=dict.fromkeys(lw.read(tables).items, 200))
        found[formulation] = Highs().solve(compile_model(model).matrix, Request(60, gap=1e-8)).bound
    if optimum is None:
        assert set(found.values()) == {None}
        return
    assert list(found.values()) == pytest.approx([found["standard"]] * 4, rel=1e-5, abs=1e-3)
    # The reference may hold stock back from late demand until it expires.
    if not (a.expiry.perishable & (a.may_be_late | a.may_be_lost)).any():
        assert found["standard"] == pytest.approx(optimum, rel=1e-5, abs=1e-3)


@pytest.mark.parametrize("late", [{}, {"backlog_cost": 1.5}, {"unmet_cost": 3}])
@pytest.mark.parametrize("seed", seeds(3))
def test_facility_location_is_exact_for_one_item_without_capacity(seed, late):
    needs = np.random.default_rng(seed).integers(0, 40, 14).tolist()
    tables = single_item(needs, setup_cost=300, holding_cost=1, **late)
    bounds, optimum = lp_bounds(tables), Reference(tables, wide=600).optimum()
    assert bounds[["facility-location", "multi-commodity"]].tolist() == pytest.approx([optimum] * 2)
    assert bounds["standard"] < 0.99 * optimum


def test_multi_commodity_ties_a_parent_to_its_components_setups():
    """A alone would order in periods 1 and 3 (or 2), and B needs a setup for whatever A orders."""
    tables = lw.generate_serial(4, 8, seed=1)
    bounds, optimum = lp_bounds(tables), lw.solve(tables, "milp", gap=0).objective
    assert bounds["standard"] < bounds["facility-location"] <= bounds["multi-commodity"] + 1e-6
    assert bounds["multi-commodity"] <= optimum + 1e-6


def test_multi_commodity_knows_that_a_lot_does_not_last():
    """With a life of 1, six periods take three setups of 100, and 10 are held after each."""
    tables = single_item([10] * 6, setup_cost=100, holding_cost=1, shelf_life=1)
    assert lp_bounds(tables)["multi-commodity"] == pytest.approx(330)


def every_equation():
    tables = workshop() | plant(
        goals="goal,best,worst | cost,0,500 | backlog,0,50 | idle,0,90",
        items="item,setup_cost,backlog_cost,lot_multiple | A,50,2,5 | B,10,,",
        resources="resource,capacity,overtime_cost | line,20,3",
    )
    return lw.build(tables, combine="torabi-hassini")


def test_each_of_the_papers_equations_is_named_in_a_doc():
    docs = " ".join(
        component.doc or ""
        for model in (every_equation(), lw.build(workshop()))
        for component in model.component_objects((pyo.Var, pyo.Constraint, pyo.Objective))
    )
    wanted = {f"K{n}" for n in range(1, 8)} | {f"D{n}" for n in range(1, 19)}
    assert wanted - set(re.findall(r"\b[KD]\d+", docs)) == set()


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_a_built_model_can_be_pickled_with_its_edits(formulation):
    """With room for 10, the 30 are made in two lots."""
    model = lw.build(single_item([10] * 3, setup_cost=50, holding_cost=1), formulation)
    model.shelf = pyo.Constraint(expr=model.stock["A", 1] <= 10)
    again = pickle.loads(pickle.dumps(model))
    result = lw.solve(again)
    assert (result.objective, result.notes) == (pytest.approx(110), ())
    assert pyo.value(again.objective) == pytest.approx(110)
    assert pickle.loads(pickle.dumps(every_equation())).goal["cost"].value is None


def test_statistics_take_an_edited_model():
    """Big-M is 20 and then 10, so the LP pays half a setup in period 1, until the cut."""
    model = lw.build(single_item([10, 10], setup_cost=50, holding_cost=9), "standard")
    before = lw.model_statistics(model).iloc[0]
    model.cuts.first = pyo.Constraint(expr=model.setup["A", 1] >= 1)
    after = lw.model_statistics(model).iloc[0]
    assert (before["lp_bound"], after["lp_bound"]) == pytest.approx((75, 100))
    assert (after["formulation"], after["constraints"]) == ("standard", before["constraints"] + 1)


def test_a_formulation_that_is_too_large_to_build_in_time_is_left_out():
    table = lw.model_statistics(
        {"items": {"item": ["A"], "setup_cost": 5}, "demand": demand(A=[1] * 300)}, time_limit=1
    )
    assert pd.isna(table["variables"]).tolist() == [False, False, True, True]
