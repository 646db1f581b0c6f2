"""The Lagrangian bounds where a component's timing matters: shelf life, slow routes and buffers."""

import numpy as np
import pandas as pd
import pytest

import lotwise as lw
from lotwise.heuristics.relaxation.commodities import commodity_bounds
from lotwise.problem.goals import Objective
from lotwise.problem.linear.program import Program
from tests import random_plants
from tests.methods.test_against_a_reference import relaxed_bound
from tests.plants import demand
from tests.reference_model import Reference
from tests.seeds import seeds

pytestmark = pytest.mark.filterwarnings("ignore::lotwise.InputWarning")


def by_items(tables):
    problem = lw.read(tables)
    return relaxed_bound(Program.of(problem), Objective(problem.goals))


def by_commodities(tables):
    return max(commodity_bounds(lw.read(tables).arrays, 1e9), default=0.0)


def three_levels(seed):
    """Perishables with a further level that A may also take, a slow route and firm orders."""
    random, tables = np.random.default_rng([seed, 38]), random_plants.with_perishables(seed)
    bought = {"item": "D", "setup_cost": random.choice([0, 9, 60, 1e6]), "holding_cost": 0.5}
    bought |= {"shelf_life": random.integers(0, 3), "on_hand": random.choice([0, 0, 8])}
    lines = [{"parent": parent, "component": "D", "quantity": 1} for parent in "CA"[: 1 + seed % 2]]
    tables["items"] = pd.concat([tables["items"], pd.DataFrame([bought])], ignore_index=True)
    tables["bom"] = pd.concat([tables["bom"], pd.DataFrame(lines)], ignore_index=True)
    if seed % 3 == 0:  # more than can be used in time
        tables["items"]["on_hand"] = random.choice([0, 15, 40], len(tables["items"]))
    if random.random() < 0.4:
        routes = {"route": ["fast", "slow"], "lead_time": [0, 1], "unit_cost": [9, 0]}
        tables["routing"] = pd.DataFrame({"item": "B"} | routes)
    if random.random() < 0.3:
        tables["firm_orders"] = pd.DataFrame({"item": ["A", "C"], "period": 2, "quantity": 4})
    return tables


KINDS = three_levels, random_plants.with_perishables, random_plants.with_sources


@pytest.mark.parametrize("generate", [*KINDS, random_plants.with_every_rule])
@pytest.mark.parametrize("seed", seeds(8))
def test_no_bound_passes_the_optimum(generate, seed):
    tables = generate(seed)
    if (optimum := Reference(tables, wide=200).optimum()) is not None:
        assert by_commodities(tables) <= optimum * (1 + 1e-7) + 1e-4
        assert by_items(tables) <= optimum * (1 + 1e-7) + 1e-4


def bakery(**yeast):
    return {
        "items": [
            {"item": "bread", "holding_cost": 50},
            {"item": "dough", "holding_cost": 0.1, "setup_cost": 20, "shelf_life": 1},
            {"item": "yeast", "holding_cost": 0.1, "setup_cost": 100, "shelf_life": 1} | yeast,
        ],
        "bom": {"parent": ["bread", "dough"], "component": ["dough", "yeast"], "quantity": 1},
        "demand": demand(bread=[10] * 6),
    }


def test_a_lot_serves_only_the_periods_that_it_lasts_at_every_level():
    """Yeast makes dough for two periods, and that lasts one more. So two lots of yeast are needed,
    each for two lots of dough, and 10 units are held for 3 periods in each half."""
    optimum = 2 * 100 + 4 * 20 + 2 * 3
    assert 0.98 * optimum < by_commodities(bakery()) <= optimum
    assert lw.solve(bakery(), effort=0.5, threads=1).history["bound"].max() <= optimum + 1e-6


def test_a_floor_of_perishable_stock_needs_fresh_lots():
    """What is held at the end of a period has come in it, so yeast is bought in all six."""
    assert by_commodities(bakery(stock_floor=1)) > 6 * 100


def test_opening_stock_that_nobody_takes_is_held_until_it_expires():
    """Of the 1,000 yeast, 990 are held for a period, as yeast or as dough. They last for dough in
    periods 1 and 2, and one new lot for dough in periods 4 and 5. 40 more are held once."""
    optimum = 99 + 100 + 4 * 20 + 4
    assert 0.98 * optimum < by_commodities(bakery(on_hand=1000)) <= optimum


def test_a_slow_route_does_not_pay_for_holding_what_it_has_already_taken():
    """C is made for 5 in periods 1, 3 and 5, and goes straight into the slow route."""
    tables = {
        "items": {"item": ["P", "C"], "holding_cost": [30, 10], "setup_cost": [0, 5]},
        "item_periods": {"item": "C", "period": [2, 4, 6], "setup_cost": 1000},
        "routing": {"item": "P", "route": ["a", "b"], "lead_time": [0, 1], "unit_cost": [500, 0]},
        "bom": [{"parent": "P", "component": "C", "quantity": 1}],
        "demand": demand(P=[0, 10] * 3),
    }
    assert 14 < by_items(tables) <= 15 + 1e-6


def test_a_by_product_pays_no_share_of_a_setup():
    """The 10 C for period 3 come free with the 10 S. Only the first 10 need C's setup of 100."""
    tables = {
        "items": {
            "item": ["P", "S", "C"],
            "holding_cost": 30,
            "setup_cost": [0, 0, 100],
            "lead_time": [0, 2, 0],
        },
        "bom": [{"parent": "P", "component": "C", "quantity": 1}],
        "by_products": [{"item": "S", "by_product": "C", "quantity": 1}],
        "demand": demand(P=[10, 0, 10], S=[0, 0, 10]),
    }
    assert by_items(tables) <= 100 + 1e-6


@pytest.mark.parametrize("seed", seeds(6))
def test_the_buffers_keep_the_bound_under_the_least_expected_cost(seed):
    """The solver's optimum is that of the Pyomo model, which shares nothing with the relaxation."""
    random = np.random.default_rng(seed)
    shortage = [{"backlog_cost": 20}, {"unmet_cost": 40}, {"service_level": 0.9}][seed % 3]
    sold = {"item": "A", "holding_cost": 1, "lead_time": seed % 2, "on_hand": 40} | shortage
    means = random.integers(5, 20, 5)
    tables = {
        "items": [
            sold | {"setup_cost": random.choice([0, 30]), "yield": random.choice([1, 0.8])},
            {"item": "B", "holding_cost": 0.6, "setup_cost": random.choice([20, 90])},
        ],
        "bom": [{"parent": "A", "component": "B", "quantity": 1}],
        "demand": {"item": "A", "period": range(1, 6), "quantity": means, "sd": 0.4 * means},
    }
    optimum = lw.solve(tables, "milp", gap=0).objective
    assert 0.7 * optimum < by_items(tables) <= optimum * (1 + 1e-6)


def test_a_small_plant_whose_goods_expire_gets_branch_and_bound_even_in_a_short_solve():
    """The Lagrangian bound is weak there, so a wide gap is no reason to skip the solver."""
    tables = lw.generate_factory(16, 15).tables
    items = tables["items"].assign(shelf_life=2, waste_cost=1, safety_stock=None, stock_floor=None)
    result = lw.solve(tables | {"items": items}, effort=3, threads=2)
    assert "branch_and_bound" in result.details
