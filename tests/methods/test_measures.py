"""Measures of the user's own, as goals and as limits."""

import itertools

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import lotwise as lw
from tests.plants import demand, plant, solve_strictly, table
from tests.seeds import seeds


def two_ovens(**more):
    """20 units. Coal costs 1 and emits 3 a unit, and gas costs 2 and emits 1."""
    return plant(
        items="item,holding_cost | A,1",
        routing="item,route,unit_cost | A,coal,1 | A,gas,2",
        measures="measure,item,route,per_unit | carbon,A,,3 | carbon,A,gas,1",
        **more,
    ) | {"demand": demand(A=[10, 10])}


@pytest.mark.parametrize("method", ["auto", "milp"])
@pytest.mark.parametrize(
    ("limits", "cost"),
    [("carbon,,40", 30), ("carbon,2,15", 25), ("carbon,1,10 | carbon,2,20", 35)],
)
def test_a_limit_moves_work_to_the_cleaner_route(method, limits, cost):
    result = lw.solve(two_ovens(limits=f"measure,period,most | {limits}"), method, effort=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(cost))


def test_a_limit_by_edit_costs_the_same():
    def cap(model):
        model.cap = pyo.Constraint(expr=model.data.measure["carbon"] <= 40)

    assert lw.solve(two_ovens(), edit=cap, effort=1).objective == pytest.approx(30)


def test_a_broken_limit_is_named():
    tables = two_ovens(limits="measure,most | carbon,15")
    orders = table("item,period,quantity,route | A,1,20,gas")
    assert lw.check(tables, orders).violations["message"].tolist() == [
        "carbon, over the horizon: its limit is missed by 5"
    ]
    result = solve_strictly(tables, effort=2)
    assert result.status == "infeasible"
    assert any('"carbon" over the horizon cannot hold' in n and "by 5" in n for n in result.notes)


def test_a_measure_is_a_fuzzy_goal(tmp_path):
    """Cost runs from 20 to 40 as carbon runs from 60 to 20, so they meet half way."""
    tables = two_ovens(goals="goal | cost | carbon")
    result = lw.solve(tables, combine="max-min", effort=3)
    assert result.goals == pytest.approx({"cost": 30, "carbon": 40})
    lw.save(result, tmp_path)
    assert lw.load(tmp_path).goals == pytest.approx(result.goals)
    swept = lw.tradeoff(tables, gammas=[1.0], effort=3)
    assert swept["carbon"].tolist() == pytest.approx([40])
    assert {lw.plots.tradeoff(swept).get_xlabel(), lw.plots.tradeoff(swept).get_ylabel()} == {
        "cost",
        "carbon",
    }
    with pytest.raises(lw.UnsupportedError, match="a measure as a goal"):
        lw.solve(tables, "ga")


def test_rolling_uses_up_a_limit():
    tables = two_ovens(limits="measure,most | carbon,40")
    orders = table("item,period,quantity,route | A,1,10,coal | A,2,10,gas")
    assert lw.roll(tables, orders).tables["limits"]["most"].tolist() == [10]


@pytest.mark.parametrize(
    ("name", "rows", "cause"),
    [
        ("goals", "goal | carbn", 'row 0: goal "carbn" is none of .* Did you mean "carbon"'),
        ("limits", "measure,most | water,1", 'row 0: measure "water" is not in'),
        ("limits", "measure,least,most | carbon,2,1", "row 0: least, 2, is above most, 1"),
        ("measures", "measure,item,per_unit | Cost,A,1", 'own use for the name "Cost"'),
        ("measures", "measure,item,route,per_stock | c,A,gas,1", "stock has no route"),
        ("measures", "measure,item,route,per_unit | c,A,oil,1", 'no route "oil"'),
    ],
)
def test_bad_rows_are_named(name, rows, cause):
    with pytest.raises(lw.InputError, match=cause):
        lw.read(two_ovens() | {name: table(rows)})


@pytest.mark.parametrize("seed", seeds(8))
def test_bound_and_cost_enclose_the_optimum_by_enumeration(seed):
    random = np.random.default_rng(seed)
    needs, setup_cost = random.integers(0, 3, 3), random.choice([0, 4])
    figures, carries = random.choice([-1, 0, 2, 3], 3), bool(seed % 2)
    found = []
    for lots in map(np.array, itertools.product(range(5), repeat=3)):
        if ((stock := np.cumsum(lots - needs)) >= 0).all():
            setups = min((lots > 0).sum(), 1) if carries else (lots > 0).sum()
            measure = figures @ [lots.sum(), (lots > 0).sum(), stock.sum()]
            found.append((setup_cost * setups + stock.sum(), measure))
    costs, measures = np.array(found).T
    names = ["per_unit", "per_order", "per_stock"]
    tables = plant(
        items=f"item,setup_cost,holding_cost,max_lot,whole | A,{setup_cost},1,4,yes",
        resources=f"resource,capacity,carry_over | line,9,{carries}",
        routing="item,resource,unit_time | A,line,1",
        periods="period | 1 | 2 | 3",
    ) | {
        "demand": demand(A=needs),
        "measures": pd.DataFrame([{"measure": "m", "item": "A", **dict(zip(names, figures))}]),
    }
    level, side = random.choice(measures), random.choice(["least", "most"])
    kept = measures >= level if side == "least" else measures <= level
    for more, optimum in (
        ({"limits": table(f"measure,{side} | m,{level}")}, costs[kept].min()),
        ({"goals": table("goal | cost | m")}, (costs + measures).min()),
    ):
        result = lw.solve(tables | more, effort=0.5)
        assert result.plan.feasible
        assert result.bound - 1e-6 <= optimum == pytest.approx(result.objective, abs=1e-3)
