"""Orders by number, their causes, and what a buyer is told."""

import numpy as np
import pandas as pd
import pytest

import lotwise as lw
from lotwise.problem.service.limits import ServiceLimits
from lotwise.reports.verdict import facts
from tests.classic.late_plants import unconfirmed
from tests.plants import demand, plant, single_item, table, write_folder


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


@pytest.mark.parametrize("seed", [0, 1, 2, 245])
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


def test_messages_for_a_buyer():
    tables = plant(
        items="item,lead_time,backlog_cost,value,supplier | A,0,100,, | R,6,,1,Acme"
        " | S,0,,9, | T,5,,2,",
        bom="parent,component | A,R",
        receipts="item,period,quantity,PO Number | R,4,100,PO-1 | S,3,20,PO-2"
        " | T,0,5,PO-3 | T,2,40,PO-4",
    ) | {"demand": demand(A=[0, 100, 0, 0], S=[20], T=[0, 0, 15])}
    messages = lw.mrp(lw.solve(tables, effort=1).plan).messages
    shown = messages[["kind", "reference", "quantity", "value", "minor"]].to_numpy().tolist()
    assert shown == [
        ["open_order_earlier", "PO-2", 20, 180, False],
        ["open_order_earlier", "PO-1", 100, 100, False],
        ["open_order_later", "PO-4", 40, 80, True],
        ["open_order_reduce", "PO-4", 30, 60, False],
        ["open_order_overdue", "PO-3", 5, 10, False],
        ["release_now", "", 20, 180, False],
    ]
    assert "Either expedite it, or release the planned order of 20" in messages["message"][0]
    assert "from Acme" in messages["message"][1]
    assert "in period 2: demand for A waits" in messages["message"][1]
    assert messages["message"][5].endswith("or else expedite PO-2")


def two_lines(**more):
    return plant(
        items="item,setup_cost,holding_cost,backlog_cost | A,1,1,9 | B,1,1,9 | R,1,1,",
        bom="parent,component | A,R",
        resources="resource,capacity | L,50 | M,50",
        routing="item,resource,unit_time | A,L,1 | B,M,1",
        **more,
    ) | {"demand": demand(A=[10, 10], B=[10, 10])}


def test_a_freeze_bends_for_as_few_orders_as_possible(tmp_path):
    """L is down, so A's order must go. R's stays, though nothing needs it yet."""
    old = {"previous": lw.solve(two_lines(), effort=1), "freeze": 1, "effort": 2}
    down = two_lines(capacity="resource,period,capacity | L,1,0")
    stuck = lw.solve(down, **old)
    assert (stuck.status, "--bend" in " ".join(stuck.notes)) == ("infeasible", True)
    lw.save(result := lw.solve(down, bend=True, **old), tmp_path)
    assert pd.read_csv(tmp_path / "bent.csv")[["item", "was", "now"]].to_numpy().tolist() == [
        ["A", 10, 0]
    ]
    assert result.objective == 90 + 10 + 5
    assert lw.solve(down, bend=True, freeze_only="made", **old).objective == 90 + 4
    assert lw.solve(down, freeze_only="bought", **old).objective == 90 + 10 + 5
    assert "bent" not in lw.solve(two_lines(), bend=True, **old).details


def test_lookahead_plans_for_the_mean_and_is_marked(tmp_path):
    tables = single_item([5, 15], setup_cost=100, holding_cost=1)
    tables["demand"]["period"] = ["2026-01-05", "2026-01-12"]
    lw.save(lw.solve(tables, lookahead=2, effort=1), tmp_path)
    plan = lw.load(tmp_path).plan
    assert plan.orders["quantity"].tolist() == [40]
    assert plan.stock["lookahead"].tolist() == [False, False, True, True]
    assert str(plan.stock["period"].max().date()) == "2026-01-26"


def test_a_load_that_runs_down_suggests_lookahead():
    result = lw.solve(line(periods="period | 4") | {"demand": demand(A=[30, 30, 30, 3])}, effort=1)
    assert "10% of the usual" in dict(facts(result))["The end"]


def test_diff_says_what_changed_in_the_plant_and_moves_an_order_in_one_row():
    tables = single_item([10, 0, 20, 0], holding_cost=1, setup_cost=1, on_hand=15)
    old = lw.solve(tables, effort=1)
    later = lw.roll(tables, old).tables
    later["demand"]["quantity"] = [0, 0, 20]
    found = lw.diff(old, lw.solve(later, effort=1))
    assert found.moves[["period", "to", "now"]].to_numpy().tolist() == [[3, 4, 15]]
    assert found.inputs.to_numpy().tolist() == [
        ["demand", "A", "3", "quantity", 20, 0],
        ["demand", "A", "4", "quantity", 0, 20],
    ]


def test_check_gives_the_verdict_and_folds_a_shortage(cli, tmp_path):
    tables = plant(items="item,backlog_cost,unmet_cost | A,, | B,1,1")
    folder = write_folder(tmp_path / "plant", tables | {"demand": demand(A=[5] * 6, B=[4])})
    (orders := tmp_path / "mine.csv").write_text("item,period,quantity\nA,1,5\n")
    output = cli("check", folder, orders).output
    assert (output.count("demand is short"), "one of 5 such periods" in output) == (1, True)
    orders.write_text("item,period,quantity\nA,1,30\n")
    assert "B: up to 4 late" in cli("check", folder, orders, "--out", tmp_path / "out").output
    assert pd.read_csv(tmp_path / "out/late.csv")["cause"].tolist() == ["cheaper"]
    assert lw.load(tmp_path / "out").objective == 28


def test_the_gap_is_also_given_without_unavoidable_cost():
    plan = lw.check(
        single_item([10], unit_cost=9, setup_cost=10), table("item,period,quantity | A,1,10")
    )
    result = lw.Result(
        problem=plan.problem,
        status="feasible",
        method="auto",
        plan=plan,
        objective=100,
        bound=98,
        runtime=0,
    )
    assert ("", "Every plan pays 90 in unit costs. On the rest, the gap is 20.00%.") in facts(
        result
    )


def short_of_parts(**product):
    """A needs one P, of which 2 are at hand and no more come in time."""
    items = pd.DataFrame(
        [
            {"item": "A", "backlog_cost": 5, "holding_cost": 1, **product},
            {"item": "P", "on_hand": 2, "lead_time": 2},
        ]
    )
    bom = pd.DataFrame([{"parent": "A", "component": "P", "quantity": 1}])
    return {"items": items, "bom": bom, "demand": demand(A=[10, 0, 0])}


def test_a_firm_order_is_named_as_the_cause_of_what_it_takes():
    firm = pd.DataFrame([{"item": "A", "period": 1, "quantity": 50}])
    note = lw.solve(short_of_parts(safety_stock=1) | {"firm_orders": firm}, effort=1).notes[0]
    assert '"P" lacks 48 units by period 1, for its parents\' firm orders of 50.' in note


def test_a_freeze_that_bends_is_no_reason_for_having_no_plan():
    old = pd.DataFrame([{"item": "A", "period": 1, "quantity": 50}])
    result = lw.solve(short_of_parts(stock_floor=3), previous=old, freeze=1, bend=True, effort=1)
    assert result.status == "infeasible"
    assert '"P" lacks 1 units' in result.notes[0]
    assert "stock_floor" in result.notes[0]
