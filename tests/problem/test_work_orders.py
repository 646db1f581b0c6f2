"""Open production orders, worked by hand. 1 March 2027 is a Monday, and a week has 40 hours."""

import pytest

import lotwise as lw
from tests.by_day import dated, dates_of
from tests.plants import demand, plant

pytestmark = pytest.mark.filterwarnings("ignore::lotwise.InputWarning")


def shop(order, parts="C,300,14", **more):
    """An A takes a C and 0.1 hours, after a setup of 2."""
    tables = {
        "items": f"item,on_hand,lead_time (days),holding_cost | A,0,0,1 | {parts},1",
        "bom": "parent,component | A,C",
        "demand": "item,date,quantity,reference | A,2027-03-26,300,SO-1",
        "resources": "resource,hours_per_day | line,8",
        "routing": "item,resource,unit_time (h),setup_time (h) | A,line,0.1,2",
        "work_orders": f"reference,item,quantity,done,start,due | {order}",
    }
    return dated(**tables | more)


def week(tables):
    return lw.mrp(lw.solve(tables, effort=1, threads=1).plan)


def delays(found):
    return found.messages.query("kind == 'work_order_delayed'")["message"].tolist()


@pytest.mark.parametrize("plan", [week, lw.mrp])
def test_an_order_that_has_not_started_takes_its_parts_and_its_setup(plan):
    found = plan(shop("MO-1,A,300,0,2027-03-02,2027-03-04"))
    assert (len(found.orders), found.load["load"].tolist(), delays(found)) == (0, [32, 0, 0, 0], [])
    first = found.records.groupby("item").head(1)
    assert first[["gross", "scheduled", "available"]].to_numpy().tolist() == [
        [0, 300, 300],
        [300, 0, 0],
    ]


def test_an_order_that_has_started_takes_only_the_time_for_what_is_left():
    found = week(shop("MO-1,A,400,100,2027-02-24,2027-03-03", parts="C,0,14"))
    assert (len(found.orders), found.load["load"][0]) == (0, 30)


@pytest.mark.parametrize("plan", [week, lw.mrp])
def test_what_is_not_yet_issued_is_needed_at_the_start(plan):
    issued = "reference,component,quantity,issued | MO-1,C,200,180 | MO-1,C,100,0"
    found = plan(shop("MO-1,A,300,0,2027-02-24,2027-03-03", "C,0,0", work_order_parts=issued))
    assert dates_of(found.orders) == [("C", 120, "Mon 01", "Mon 01")]


def test_an_order_waits_for_a_part_as_long_as_it_must():
    """C comes on the 15th at the earliest, and the order takes two working days."""
    found = week(shop("MO-1,A,300,0,2027-03-02,2027-03-04", parts="C,0,14"))
    assert dates_of(found.orders) == [("C", 300, "Mon 01", "Mon 15")]
    assert delays(found) == [
        "The work order MO-1 for 300 of A, due on 2027-03-04, arrives on 2027-03-17: it waits for C"
    ]
    assert found.load["load"].tolist() == [0, 0, 32, 0]


def test_an_order_does_not_count_on_a_part_that_has_expired():
    lot = "item,quantity,expiry | C,300,2027-03-03"
    found = week(shop("MO-1,A,300,0,2027-03-04,2027-03-05", "C,0,7", inventory=lot))
    assert "arrives on 2027-03-09: it waits for C" in delays(found)[0]


def test_an_order_waits_for_time():
    """Of its 52 hours, 12 are left for the second week, which takes until Tuesday."""
    found = week(shop("MO-1,A,500,0,2027-03-01,2027-03-05", parts="C,500,14"))
    assert found.load["load"].tolist() == [40, 12, 0, 0]
    assert "arrives on 2027-03-09: it waits for time on line" in delays(found)[0]


@pytest.mark.parametrize(("due", "loads"), [("05", [52, 0]), ("12", [40, 12])])
def test_overtime_is_used_only_to_keep_the_due_date(due, loads):
    line = "resource,hours_per_day,overtime_cost | line,8,10"
    found = week(shop(f"MO-1,A,500,0,2027-03-01,2027-03-{due}", "C,500,14", resources=line))
    assert (found.load["load"].tolist()[:2], delays(found)) == (loads, [])


def test_a_late_order_names_the_work_order_that_it_waits_for():
    found = week(
        shop(
            "MO-1,A,300,0,2027-03-08,2027-03-10",
            demand="item,date,quantity,reference | A,2027-03-09,300,SO-1",
        )
    )
    row = found.late_orders.iloc[0]
    assert (row["remedy"], str(row["ships_date"].date())) == ("expedite MO-1", "2027-03-10")


def test_a_remedy_says_what_has_delayed_the_work_order():
    orders = "item,date,quantity | A,2027-03-04,300 | A,2027-03-26,0"
    found = week(shop("MO-1,A,300,0,2027-03-02,2027-03-04", "C,0,14", demand=orders))
    assert found.late_orders["remedy"].tolist() == ["expedite MO-1 (held up by C)"]


def test_a_part_is_pegged_through_its_work_order():
    orders = "item,date,quantity,reference | A,2027-03-25,100,SO-1 | A,2027-03-26,150,SO-2"
    found = lw.mrp(shop("MO-1,A,300,0,2027-03-16,2027-03-18", "C,60,14", demand=orders))
    pegs = found.pegging("C")[["quantity", "serves", "end_item", "reference"]].to_numpy().tolist()
    assert pegs == [
        [40, "demand", "A", "SO-1"],
        [150, "demand", "A", "SO-2"],
        [50, "surplus", "A", ""],
    ]


def test_rework_of_an_item_ends_its_pegging():
    tables = plant(
        items="item | A",
        work_orders="reference,item,quantity,start,due | MO-1,A,5,1,2",
        work_order_parts="reference,component,quantity | MO-1,A,5",
    ) | {"demand": demand(A=[0, 5])}
    assert lw.mrp(tables).pegging("A")["serves"].tolist() == ["work order"]
