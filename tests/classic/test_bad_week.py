"""Orders by number, their causes, and what a buyer is told."""

import numpy as np
import pandas as pd
import pytest

import lotwise as lw
from lotwise.reports.verdict import facts
from lotwise.problem.service_limits import ServiceLimits
from tests.classic.late_plants import unconfirmed
from tests.plants import demand, plant, single_item, table, write_folder
from tests.seeds import seeds


def line(capacity=50, **more):
    return plant(
        items="item,backlog_cost | A,5",
        resources=f"resource,capacity | L,{capacity}",
        routing="item,resource,unit_time | A,L,1",
        periods="period | 1 | 2 | 3",
    ) | plant(**more)


def late(tables, **solving):
    rows = lw.mrp(lw.solve(tables, effort=1, **solving).plan).late_orders
    return rows.drop(columns=["item", "remedy"]).to_numpy().tolist()


ORDERS = (
    "item,period,quantity,Sales Order,Customer,Priority | A,1,30,SO-2,Shop,2 | A,1,30,007,Mart,1"
)


def test_the_lowest_priority_number_ships_first():
    assert late(line(demand=ORDERS)) == [[1, "SO-2", "Shop", 10, 2, "capacity", "L"]]


def test_a_late_order_keeps_its_number_and_its_turn_through_roll_and_save(tmp_path):
    tables = line(demand=f"{ORDERS} | A,2,45,SO-3,Deli,0")
    lw.save(lw.solve(tables, effort=1), tmp_path / "plan")
    lw.roll(lw.load(tmp_path / "plan").problem, tmp_path / "plan", out=tmp_path / "next")
    assert late(tmp_path / "next") == [[2, "SO-3", "Deli", 5, 3, "capacity", "L"]]
    pegged = lw.mrp(lw.load(tmp_path / "plan").plan).pegging("A", 1)
    assert pegged[["reference", "quantity"]].to_numpy().tolist() == [["007", 30], ["SO-2", 20]]


def test_a_late_forecast_is_no_late_customer():
    tables = line(
        demand="item,period,quantity,Customer | A,1,40,Shop",
        forecast="item,period,quantity | A,1,60",
    )
    assert late(tables) == [[1, "forecast", "", 10, 2, "capacity", "L"]]
    assert dict(facts(lw.solve(tables, effort=1)))["Service"].startswith(
        "All ordered units on time. 50.0%"
    )


def test_new_headers_change_no_plan_and_refuse_nothing():
    named = "item,period,quantity,Order No,Priority | A,1,30,a,High | A,1,-10,b, | A,2,-5,c,Low"
    with pytest.warns(lw.InputWarning):
        problem = lw.read(
            line(demand=named, firm_orders="item,period,quantity,WO | A,1,4,x | A,1,6,y")
        )
    assert (problem.arrays.demand.tolist(), problem.arrays.receipts.tolist()) == (
        [[20, 0, 0]],
        [[0, 5, 0]],
    )
    assert problem.arrays.firm[0, 0] == 10


@pytest.mark.parametrize("seed", [*seeds(3), 245])
def test_each_cause_is_confirmed_by_lifting_it(seed):
    causes, wrong = unconfirmed(seed)
    assert wrong == []
    assert causes or seed not in (1, 3)


def test_only_a_stock_floor_holds_an_order_up():
    columns = "item,on_hand,stock_floor,backlog_cost,unmet_cost | A,90,90,5,9"
    tables = line(0, items=columns) | {"demand": demand(A=[50])}
    assert late(tables) == [[1, "", "", 50, None, "stock_floor", "A"]]
    tables["items"] = table(columns.replace("stock_floor", "safety_stock"))
    assert late(tables) == []


def test_safety_stock_that_a_model_keeps_is_not_blamed():
    """In the model the 10 of P are a floor. For the user they are free to serve."""
    tables = plant(
        items="item,on_hand,safety_stock,lead_time,orderable | A,0,0,0,yes | P,10,10,0,no",
        bom="parent,component | A,P",
    ) | {"demand": demand(A=[5])}
    problem = lw.read(tables)
    floor, most_late = np.array([[0.0], [10.0]]), np.full((2, 1), np.inf)
    kept = problem.within(ServiceLimits.of(problem.items, floor, most_late))
    plan = lw.Plan.from_grid(kept, np.zeros((2, 1)))
    assert lw.mrp(plan).late_orders["cause"].tolist() == ["not_planned"]


def test_messages_about_safety_stock_are_folded_by_item():
    tables = plant(items="item,on_hand,safety_stock,orderable | A,10,10,no")
    messages = lw.mrp(tables | {"demand": demand(A=[0, 3, 0, 4])}).messages
    assert messages.query("kind == 'under_safety_stock'")["message"].tolist() == [
        "A is up to 7 under its safety stock in 3 periods, from 2 to 4"
    ]


@pytest.mark.parametrize(
    ("leads", "due", "advice"),
    [((0, 3), 2, True), ((0, 4), 2, False), ((2, 2), 2, False), ((1, 1), 4, False)],
)
def test_no_advice_to_cancel_where_the_horizon_is_too_short_to_judge(leads, due, advice):
    """Of four periods, the parent's lead time hides the last, and P's must fit into the rest."""
    tables = plant(
        items="item,on_hand,lead_time | A,5,{} | P,0,{}".format(*leads),
        bom="parent,component | A,P",
        receipts=f"item,period,quantity | P,{due},9",
    ) | {"demand": demand(A=[0, 0, 0, 5])}
    assert lw.mrp(tables).messages["kind"].tolist() == ["open_order_not_needed"] * advice


def test_a_freeze_that_bends_is_no_reason_for_having_no_plan():
    old = pd.DataFrame([{"item": "A", "period": 1, "quantity": 50}])
    result = lw.solve(short_of_parts(stock_floor=3), previous=old, freeze=1, bend=True, effort=1)
    assert result.status == "infeasible"
    assert '"P" lacks 1 units' in result.notes[0]
    assert "stock_floor" in result.notes[0]
