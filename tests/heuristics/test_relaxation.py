"""The bound with parents pegged to their components' setups, and with limits on lots."""

import numpy as np
import pytest

import lotwise as lw
from lotwise.heuristics.relaxation.subgradient import Ascent
from tests.plants import plant, single_item
from tests.reference_model import Reference
from tests.seeds import seeds


def bounds(tables, steps=400):
    """Before and after strengthening."""
    ascent = Ascent(lw.read(tables).arrays, quick=True)
    plain = max(ascent.ascend(steps))
    ascent.couple()
    ascent.honour_lot_rules()
    return plain, max(ascent.ascend(steps, first_rate=0.2))


def dear_setups(seed):
    """Shared components whose setups outweigh their stock, with little of each other rule."""
    random, names, periods = np.random.default_rng(seed), list("ABCD"), [*range(1, 7)]

    def some(chance, values):
        return np.where(random.random(4) < chance, values, np.nan)

    lead = random.integers(0, 2, 4) * (random.random() < 0.5)
    arcs = [("A", "C"), ("C", "D"), ("B", random.choice(["C", "D"])), ("A", "D")]
    return lw.read(
        {
            "items": {
                "item": names,
                "setup_cost": random.integers(5, 120, 4),
                "holding_cost": random.integers(1, 3, 4) * [4, 3, 1, 0.5],
                "lead_time": lead,
                "on_hand": random.integers(0, 8, 4) * (random.random(4) < 0.4) + 9 * lead,
                "safety_stock": some(0.15, 2),
                "min_lot": some(0.15, 7),
                "max_lot": some(0.2, [9, 9, 20, 40]),
                "backlog_cost": some(0.5, [9, 14, np.nan, np.nan]),
            },
            "demand": {
                "item": np.repeat(["A", "B", "C"], 6),
                "period": periods * 3,
                "quantity": random.integers(0, 6, 18) * np.repeat([1, 1, seed % 3 == 0], 6),
            },
            "receipts": {"item": [random.choice(names)], "period": 1 + seed % 4, "quantity": 4},
            "bom": [{"parent": p, "component": c, "quantity": 1 + (p == "B")} for p, c in arcs],
            "resources": {"resource": ["R"], "capacity": 22, "overtime_cost": 3 + seed % 30},
            "routing": {"item": ["A", "C"], "resource": "R", "unit_time": 1, "setup_time": 2},
        }
    ).tables


@pytest.mark.parametrize("seed", seeds(5))
def test_the_strengthened_bound_is_no_higher_than_the_optimum(seed):
    tables = dear_setups(seed)
    optimum = Reference(tables, wide=200).optimum()
    if optimum is None:
        assert lw.solve(tables, "milp", strict=True).status == "infeasible"
    else:
        assert bounds(tables)[1] <= optimum + 1e-5


def test_pegging_charges_a_parent_for_its_components_setup():
    tables = lw.generate_factory(24, 14, utilisation=0.3, seed=3).tables
    tables["items"] = tables["items"].drop(columns=["min_lot", "lot_multiple"])
    plain, coupled = bounds(tables, 800)
    assert 1.005 * plain < coupled <= lw.solve(tables, effort=0.5, threads=1).objective


def test_a_lot_that_cannot_fit_is_left_out():
    """One lot of 30 would cost 50 + 30. Only 20 fit, so the best is two setups and 10 held."""
    tables = single_item([10, 10, 10], setup_cost=50, holding_cost=1) | {
        "resources": {"resource": ["line"], "capacity": 20},
        "routing": {"item": ["A"], "resource": "line", "unit_time": 1},
    }
    plain, limited = bounds(tables)
    assert plain == pytest.approx(95, abs=0.1)
    assert limited == pytest.approx(110, abs=0.1)


@pytest.mark.parametrize("seed", seeds(12))
def test_an_item_on_its_own_is_relaxed_to_its_optimum(seed):
    """Nothing is priced, so the path's cost and the lots that are traced along it are exact."""
    random = np.random.default_rng(seed)
    rule = [{}, {"min_lot": 7}, {"lot_multiple": 4}, {"max_lot": 8}][seed % 4]
    late = {"backlog_cost": 2} if seed % 3 else {}
    needs = [0, *random.integers(0, 8, 7)]
    tables = single_item(needs, setup_cost=30, holding_cost=1, lead_time=seed % 2, **rule, **late)
    problem = lw.read(tables)
    ascent = Ascent(problem.arrays)
    list(ascent.ascend(1))
    ascent.honour_lot_rules()
    *_, bound = ascent.ascend(1)
    traced, optimum = lw.Plan.from_grid(problem, ascent.quantities), Reference(problem.tables)
    assert traced.feasible
    assert [bound, traced.cost] == pytest.approx([optimum.optimum()] * 2)


@pytest.mark.parametrize("rule", [{}, {"min_lot": 2}, {"backlog_cost": 50}])
def test_each_lot_is_traced_to_its_cheaper_route(rule):
    """Holding is too dear. 2 units cost 6 + 4 on the small route, and 20 cost 30 on the big one."""
    routing = "item,route,resource,setup_cost,unit_cost | A,big,,30,0 | A,small,,6,2"
    problem = lw.read(single_item([2, 20, 2], holding_cost=40, **rule) | plant(routing=routing))
    ascent = Ascent(problem.arrays)
    ascent.honour_lot_rules()
    *_, bound = ascent.ascend(1)
    traced = lw.Plan.from_grid(problem, ascent.quantities)
    assert (bound, traced.cost, traced.feasible) == (pytest.approx(50), pytest.approx(50), True)
