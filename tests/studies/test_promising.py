"""Can the plant take one more order? Expected values are worked by hand."""

import json

import pandas as pd
import pyomo.environ as pyo
import pytest

import lotwise as lw
from lotwise.studies.promising import _without_costs
from tests.classic.test_bad_week import line
from tests.plants import demand, plant, single_item, write_folder
from tests.random_plants import with_changeovers, with_every_rule, with_sources


def promised(tables, quantity, period, **solving):
    found = lw.promise(
        tables, lw.solve(tables, effort=1), "A", quantity, period, effort=3, **solving
    )
    return found.most, found.earliest, found.extra_cost, found.proved


def test_the_command_gives_the_most_the_earliest_period_and_the_cost(cli, tmp_path):
    """20 are free in each period. For 50 by period 3, 10 are held twice and 20 once."""
    tables = line(items="item,backlog_cost,holding_cost,unit_cost | A,0.01,1,2")
    folder = write_folder(tmp_path / "plant", tables | {"demand": demand(A=[30, 30, 30])})
    lw.save(lw.solve(folder, effort=1), tmp_path / "plan")
    words = "promise", folder, tmp_path / "plan", "--item", "A", "--period", 2, "--effort", 3
    assert "No: 40 of the 50" in cli(*words, "--quantity", 50, "--out", tmp_path / "out").output
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert [summary[key] for key in ("most", "earliest", "extra_cost", "proved")] == [
        40,
        3,
        140,
        True,
    ]
    assert pd.read_csv(tmp_path / "out/changes.csv")["now"].tolist() == [40, 50, 50]
    assert lw.promise(folder, tmp_path / "plan", "A", 61, 1, effort=3).earliest is None
    assert lw.promise(folder, tmp_path / "plan", "A", 20, 2, effort=3).extra_cost == 40


def test_a_minimum_lot_makes_an_order_dear_and_not_impossible():
    assert promised(single_item([0, 0], unit_cost=2, min_lot=5000), 2, 1) == (2, 1, 10_000, True)


def test_a_dear_changeover_is_no_reason_to_refuse():
    tables = plant(
        items="item | A | B",
        resources="resource,capacity,initial_setup | L,10,B",
        routing="item,resource,unit_time | A,L,1 | B,L,1",
        changeovers="resource,from,to,cost | L,B,A,1e7",
    )
    assert promised(tables | {"demand": demand(B=[7])}, 5, 1) == (3, None, 1e7, True)


def test_a_cost_that_an_edit_adds_is_no_reason_to_refuse():
    def truck(model):
        model.trucks = pyo.Var(domain=pyo.Binary)
        model.fits = pyo.Constraint(expr=model.make["A", 1] <= 4 * model.trucks)
        model.objective.expr += 1e6 * model.trucks

    most, earliest, _, proved = promised(single_item([0, 0]), 5, 1, edit=truck)
    assert (most, earliest, proved) == (4, 2, True)


@pytest.mark.parametrize(("period", "earliest"), [(1, 2), (2, 2), (3, None)])
def test_goods_that_expire_can_ship_only_while_they_last(period, earliest):
    tables = single_item([0] * 8, shelf_life=0, orderable=False)
    tables |= plant(receipts="item,period,quantity | A,2,50")
    assert promised(tables, 50, period) == (50 * (period == 2), earliest, 0, True)


def test_goods_that_cannot_be_stored_can_ship_only_when_they_are_made():
    tables = single_item([0] * 8, storage="rack") | plant(
        storage="storage,capacity | rack,1",
        routing="item,valid_from,valid_to | A,2,2",
    )
    assert promised(tables, 50, 1) == (0, 2, 0, True)


def test_a_plan_for_uncertain_demand_may_order_less_than_the_mean():
    tables = single_item([], unit_cost=5, holding_cost=1, backlog_cost=6, safety_stock=30)
    tables |= plant(demand="item,period,quantity,sd | A,1,100,20 | A,2,100,20")
    assert promised(tables, 5, 2) == (5, 2, pytest.approx(25), True)


@pytest.mark.filterwarnings("ignore::lotwise.InputWarning")
@pytest.mark.parametrize("kind", [with_every_rule, with_sources, with_changeovers])
def test_no_cost_is_left_in_the_plant_that_proves_a_refusal(kind):
    for seed in range(10):
        arrays = _without_costs(lw.read(kind(seed))).arrays
        for record in (arrays, *(field for field in arrays if isinstance(field, tuple))):
            costs = [name for name in record._fields if name.endswith("cost")]
            assert [name for name in costs if getattr(record, name).any()] == []


def test_a_plan_that_no_longer_meets_demand_is_refused():
    result = lw.solve(single_item([10]), effort=1)
    with pytest.raises(lw.InputError, match="no longer fits"):
        lw.promise(single_item([20]), result, "A", 5, 1, effort=1)
