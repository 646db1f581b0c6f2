"""Each reason that a message gives is the reason."""

import numpy as np
import pytest

import lotwise as lw
from lotwise.classic.further_orders import FurtherOrders
from tests.plants import demand, plant, single_item, solve_strictly, workshop
from tests.random_plants import with_every_rule
from tests.seeds import seeds

pytestmark = pytest.mark.filterwarnings("ignore::lotwise.InputWarning")
LINE = {"resources": "resource,capacity | line,20", "routing": "item,resource,unit_time | A,line,1"}


def causes(tables, **options):
    return lw.mrp(lw.solve(tables, **options).plan).late["held_up_by"].tolist()


@pytest.mark.parametrize("least", [50, ""])
def test_a_remainder_of_a_part_does_not_make_lateness_a_choice(least):
    tables = plant(
        items=(
            f"item,lead_time,on_hand,backlog_cost,min_lot,setup_cost | A,0,0,1,{least},9 | "
            "CAP,3,1,,,"
        ),
        bom="parent,component | A,CAP",
    ) | {"demand": demand(A=[100, 0, 0, 0, 0])}
    assert causes(tables) == ["the lead time of CAP"] * 3


def test_lateness_that_saves_a_setup_is_a_choice():
    tables = single_item([1, 50], setup_cost=99, holding_cost=9, backlog_cost=1)
    assert causes(tables)[0].startswith("nothing: an earlier order is possible")


def test_safety_stock_is_named_where_it_could_have_shipped():
    tables = single_item([8, 0], on_hand=10, safety_stock=10, unmet_cost=100) | plant(
        **LINE, capacity="resource,period,capacity | line,1,0"
    )
    assert causes(tables)[0].startswith("the safety stock of A, which is kept back, and line")
    del tables["items"]["unmet_cost"]
    assert "Or lower the safety stock." in solve_strictly(tables).notes[0]


def test_a_full_store_is_named():
    tables = single_item([5, 45], min_lot=50, backlog_cost=1, storage="rack")
    assert causes(tables | plant(storage="storage,capacity | rack,10")) == [
        "the storage rack in period 1"
    ]


def test_where_lateness_is_called_a_choice_the_evaluator_accepts_the_earlier_orders():
    checked = 0
    for seed in seeds(30):
        plan = lw.solve(with_every_rule(seed), "construction").plan
        if plan is None:
            continue
        further, found = FurtherOrders(plan), plan.evaluation
        short = np.maximum(found.backlog, found.unmet)
        for i, t in np.argwhere(short > 0.01):
            if not further.obstacle(i, t, short[i, t]):
                grid = plan.grid
                for k, period, quantity in further.orders:
                    grid[k, period] += quantity
                other = lw.Plan.from_grid(plan.problem, grid)
                assert other.feasible, (seed, other.violations["message"].tolist())
                less = (
                    e.backlog[i, t] + e.variables.unmet[i].sum() for e in (found, other.evaluation)
                )
                assert next(less) > next(less), seed
                checked += 1
    assert checked > 0


def test_a_firm_order_and_a_freeze_are_not_taken_for_a_max_lot():
    firm = solve_strictly(single_item([45]) | plant(firm_orders="item,period,quantity | A,1,15"))
    frozen = solve_strictly(single_item([45]), previous=solve_strictly(single_item([15])), freeze=1)
    assert "Its firm order in period 1 is exactly 15" in firm.notes[0]
    assert "The freeze holds its orders in period 1" in frozen.notes[0]
    assert 'The frozen order for "A" in period 1 cannot hold' in frozen.notes[1]
    assert "max_lot" not in " ".join(firm.notes + frozen.notes)


def test_frozen_orders_that_can_be_kept_are_not_accused():
    """Only the solver sees that the setups of the last two periods do not fit."""
    tables = workshop() | {"demand": demand(A=[10, 10, 0, 0])}
    before = solve_strictly(tables | plant(firm_orders="item,period,quantity | A,1,15 | A,2,5"))
    result = solve_strictly(
        tables | {"demand": demand(A=[10, 10, 0, 62])}, previous=before, freeze=2
    )
    assert result.status == "infeasible"
    assert "firm_orders" not in result.closest.violations["rule"].tolist()
    assert not any("order is missed" in note or "cannot hold" in note for note in result.notes)


def test_of_many_frozen_orders_only_those_that_must_give_are_named():
    problem = lw.generate_factory(40, 12, tight=True, seed=3)
    before = lw.solve(problem, effort=0.5, threads=1)
    tables, orders = problem.tables, before.plan.orders.query("period == 2")
    tables["capacity"].loc[0, ["period", "capacity"]] = 2, 0
    tables["capacity"]["max_overtime"] = 0.0
    tables["items"]["on_hand"] *= 50  # so that no other order needs those on the closed line
    routing = tables["routing"].set_index("item")["resource"]
    stopped = {
        item for item in orders["item"] if routing.get(item) == tables["capacity"]["resource"][0]
    }
    result = lw.solve(tables, previous=before, freeze=4, effort=8, threads=1)
    named = {note.split('"')[1] for note in result.notes if "cannot hold" in note}
    assert named == stopped != set()


@pytest.mark.parametrize(
    ("unit", "name"), [(" (min)", "minutes"), (" (h)", "hours"), ("", "units of time")]
)
def test_time_is_called_by_its_own_unit(unit, name):
    tables = single_item([30]) | plant(
        resources=f"resource,capacity{unit} | line,20",
        routing=f"item,resource,unit_time{unit} | A,line,1",
    )
    assert f'"line" lacks 10 {name} by period 1' in solve_strictly(tables).notes[0]
