"""From one export to the next, and the studies on a plant with dates. 1 March 2027 is a Monday."""

from collections import defaultdict

import numpy as np
import pandas as pd
import pytest

import lotwise as lw
from tests.by_day import DAY, LEAD, MONDAY, Replay, calendar, dated, dates_of, monday, shifted
from tests.plants import demand, plant, table

pytestmark = pytest.mark.filterwarnings("ignore::lotwise.InputWarning")
QUICK = {"effort": 1, "threads": 1}


def purchase(today="2027-03-01", **more):
    """Monday's plan orders 100 C at once, for the 15th, and 100 more a week later."""
    tables = {
        "items": "item,lead_time (days),holding_cost,setup_cost | C,14,1,50",
        "demand": "item,date,quantity | C,2027-03-15,100 | C,2027-03-22,100",
    }
    return dated(today, **tables | more)


@pytest.mark.parametrize(
    "placed",
    [
        {"receipts": "item,date,quantity | C,2027-03-15,100"},
        {"receipts": "item,date,quantity,reference | C,2027-03-12,120,PO-1"},
        {"work_orders": "reference,item,quantity,start,due | MO-1,C,100,2027-03-01,2027-03-15"},
    ],
    ids=["a receipt", "rounded up and earlier", "a work order"],
)
def test_a_frozen_order_that_has_been_placed_is_not_released_again(tmp_path, placed):
    old = lw.solve(purchase(), **QUICK)
    lw.save(old, tmp_path)
    for previous in (old, tmp_path):
        new = lw.solve(purchase("2027-03-02", **placed), previous=previous, freeze=2, **QUICK)
        assert dates_of(new.plan.orders) == [("C", 100, "Mon 08", "Mon 22")]
        assert new.changes.empty
    bare = lw.solve(purchase("2027-03-02", **placed), previous=old.plan.orders, freeze=2, **QUICK)
    assert dates_of(bare.plan.orders) == [("C", 100, "Mon 08", "Mon 22")]
    assert lw.diff(old, new).changes.empty


def test_of_an_order_that_is_placed_in_part_only_the_rest_is_released():
    tuesday = purchase("2027-03-02", receipts="item,date,quantity | C,2027-03-15,60")
    new = lw.solve(tuesday, previous=lw.solve(purchase(), **QUICK), freeze=2, **QUICK)
    assert new.plan.orders["quantity"].tolist() == [40, 100]


def test_last_weeks_order_is_not_taken_for_this_weeks():
    later = purchase("2027-03-08", receipts="item,date,quantity,reference | C,2027-03-15,100,PO-1")
    later["demand"].loc[1, "quantity"] = "1"
    new = lw.solve(later, previous=lw.solve(purchase(), **QUICK), freeze=1, **QUICK)
    assert dates_of(new.plan.orders) == [("C", 100, "Mon 08", "Mon 22")]


def test_an_older_receipt_that_slips_is_not_taken_for_a_frozen_order():
    orders = "item,date,quantity | C,2027-03-15,200"
    old = lw.solve(
        purchase(demand=orders, receipts="item,date,quantity | C,2027-03-08,100"), **QUICK
    )
    slipped = purchase(demand=orders, receipts="item,date,quantity | C,2027-03-15,100")
    new = lw.solve(slipped, previous=old, freeze=1, **QUICK)
    assert dates_of(new.plan.orders) == [("C", 100, "Mon 01", "Mon 15")]


def test_a_frozen_order_that_is_now_stock_is_not_released_again():
    def export(today, on_hand):
        items = f"item,lead_time (days),on_hand | C,1,{on_hand}"
        return dated(
            today, items=items, demand="item,date,quantity | C,2027-03-02,5 | C,2027-03-19,0"
        )

    old = lw.solve(export("2027-03-01", 0), **QUICK)
    assert lw.solve(export("2027-03-03", 5), previous=old, freeze=1, **QUICK).plan.orders.empty


def test_roll_keeps_the_days_of_orders_under_way_and_of_lots():
    tables = dated(
        items="item,lead_time (working days),shelf_life (days),min_lot,holding_cost | A,3,9,30,1",
        demand="item,date,quantity | A,2027-03-10,10 | A,2027-03-26,0",
        inventory="item,quantity,expiry | A,7,2027-03-09",
        receipts="item,date,quantity,expiry | A,2027-03-17,2,2027-03-18 | A,2027-03-04,1,",
    )
    rolled = lw.roll(tables, lw.solve(tables, **QUICK))
    s = rolled.steps.arrays  # day 0 is Monday the 8th
    assert (s.opening[0], np.flatnonzero(s.receipts[0]).tolist()) == (8, [2, 9])
    assert s.receipts[0, [2, 9]].tolist() == [30, 2]
    assert {day: s.expiry.expiring[0, day] for day in np.flatnonzero(s.expiry.expiring[0])} == {
        1: 7,
        5: 1,
        10: 2,
    }


def test_roll_leaves_a_later_operation_its_time(tmp_path):
    tables = plant(
        items="item,lead_time,holding_cost | gate,2,1",
        resources="resource,capacity | weld,10 | paint,10",
        routing="item,resource,unit_time,offset | gate,weld,1,0 | gate,paint,1,1",
    ) | {"demand": demand(gate=[0, 0, 10, 0])}
    lw.roll(tables, lw.solve(tables, **QUICK), out=tmp_path / "next")
    plan = lw.solve(tmp_path / "next", **QUICK).plan
    assert (len(plan.orders), plan.load["load"].tolist()) == (0, [0, 0, 0, 10, 0, 0])


def two_work_orders():
    """MO-1 takes 40 of its 60 hours in the first week. MO-2 starts in the second."""
    return dated(
        items="item,on_hand,lead_time (days) | A,0,0 | C,700,30",
        bom="parent,component | A,C",
        demand="item,date,quantity | A,2027-03-19,650",
        resources="resource,hours_per_day | line,8",
        routing="item,resource,unit_time (h) | A,line,0.1",
        work_orders="reference,item,quantity,start,due | MO-1,A,600,2027-03-01,2027-03-10"
        " | MO-2,A,50,2027-03-11,2027-03-12",
    )


def test_roll_moves_work_orders_on():
    rolled = lw.roll(two_work_orders(), lw.solve(two_work_orders(), **QUICK))
    assert rolled.tables["work_orders"]["done"].tolist() == [400, 0]
    plan = lw.solve(rolled, **QUICK).plan
    assert (len(plan.orders), plan.load["load"].tolist()) == (0, [25, 0])
    assert plan.stock["stock"].tolist() == [650, 0, 50, 50]


def test_diff_shows_a_work_order_that_has_slipped_and_its_load():
    slipped = two_work_orders()
    slipped["work_orders"].loc[1, ["start", "due"]] = "2027-03-15", "2027-03-16"
    found = lw.diff(*(lw.solve(tables, **QUICK) for tables in (two_work_orders(), slipped)))
    assert found.inputs[["subject", "column", "was", "now"]].to_numpy().tolist() == [
        ["MO-2", "start", "2027-03-11", "2027-03-15"],
        ["MO-2", "due", "2027-03-12", "2027-03-16"],
    ]
    assert found.effects.set_index("measure").loc["load on line"].tolist() == [65, 65, 0]


def test_a_lookahead_keeps_the_work_orders():
    plan = lw.solve(two_work_orders(), lookahead=1, **QUICK).plan
    assert plan.load["load"].tolist()[:2] == pytest.approx([40, 25])


def assembly(**more):
    """P comes on Wednesday the 10th, and an A then takes a day."""
    tables = {
        "items": "item,on_hand,lead_time (working days),holding_cost | A,12,1,1 | P,0,30,1",
        "bom": "parent,component | A,P",
        "demand": "item,date,quantity | A,2027-03-09,10 | A,2027-03-19,5",
        "receipts": "item,date,quantity | P,2027-03-10,50",
    }
    return dated(**tables | more)


def test_a_promise_holds_by_the_day():
    result = lw.solve(assembly(), **QUICK)
    answer = lw.promise(assembly(), result, "A", 20, "2027-03-10", effort=4)
    assert (answer.most, answer.earliest) == (2, pd.Timestamp("2027-03-11"))
    assert "can ship by 2027-03-10, and all of it by 2027-03-11" in repr(answer)
    assert lw.promise(assembly(), result, "A", 20, "2027-03-11", effort=2).most == 20


def test_a_lead_time_in_days_is_scaled_in_days():
    """Twice one day is two days, and not two weeks."""
    tables = assembly(demand="item,date,quantity | A,2027-03-12,20")
    found = lw.what_if(tables, {"slow": lw.scale("items.lead_time", 2, item="A")}, **QUICK)
    assert dates_of(found.results["slow"].plan.orders) == [("A", 8, "Wed 10", "Fri 12")]


def test_an_order_that_lacks_parts_is_released_on_the_day_that_they_come():
    """Released on Wednesday, the 8 come on Thursday: too late for Tuesday, in time for Friday."""
    orders = table("item,release date,quantity | A,2027-03-08,8")
    for due, share in (("09", 12 / 20), ("12", 1.0)):
        tables = assembly(demand=f"item,date,quantity,sd | A,2027-03-{due},20,0.000001")
        assert lw.simulate(tables, orders, runs=2).fill_rate == pytest.approx(share)


@pytest.mark.parametrize("replan", ["mrp", "milp"])
def test_planning_again_in_a_simulation_keeps_to_the_days(replan):
    tables = dated(
        items="item,lead_time (working days),holding_cost | A,1,1 | B,2,1 | U,0,1",
        bom="parent,component | A,B",
        demand="item,date,quantity,sd | A,2027-03-09,10, | A,2027-03-18,5, | U,2027-03-15,4,0.01",
        work_orders="reference,item,quantity,start,due | MO-1,B,3,2027-03-09,2027-03-11",
    )
    found = lw.simulate(tables, replan=replan, runs=1)
    assert found.service.set_index("item")["fill_rate"]["A"] == 1
    assert found.releases.groupby("item")["quantity"].sum()[["A", "B"]].tolist() == [15, 12]


def _first_export():
    """An invented sauce plant. The kettle has 37.5 hours a week."""
    items = [
        ("jar", 3, 150, 20),
        ("tub", 2, 90, 20),
        ("sauce", 4, 500, 30),
        ("tomato", 6, 1500, 10),
    ]
    lines = [
        (item, shifted(MONDAY, day), 30 + 10 * (day % 4), f"SO-{item}-{day}")
        for item, first in (("jar", 1), ("tub", 2))
        for day in range(first, 30, 2)
    ]
    return {
        "items": pd.DataFrame(items, columns=["item", LEAD, "on_hand", "setup_cost"]).assign(
            holding_cost=0.2
        ),
        "bom": pd.DataFrame(
            {
                "parent": ["jar", "tub", "sauce"],
                "component": ["sauce", "sauce", "tomato"],
                "quantity": [1, 2, 2],
            }
        ),
        "demand": pd.DataFrame(lines, columns=["item", "date", "quantity", "reference"]),
        "resources": pd.DataFrame({"resource": ["filler", "kettle"], "hours_per_day": 7.5}),
        "routing": pd.DataFrame(
            {
                "item": ["jar", "tub", "sauce"],
                "resource": ["filler", "filler", "kettle"],
                "unit_time (h)": [0.1, 0.1, 0.06],
                "setup_time (h)": 1.5,
            }
        ),
        "working_calendar": calendar(MONDAY),
    }


def _next_export(tables, orders, today):
    """The week is worked as planned. Of a production order that is not yet due, half is finished
    and in stock, and a quarter of its parts are still to be issued."""
    week, end = (
        Replay(tables, orders[orders["release_date"] < pd.Timestamp(today + 7 * DAY)]),
        today + 7 * DAY,
    )
    stock = defaultdict(float, zip(tables["items"]["item"], tables["items"]["on_hand"]))
    for flows, sign in ((week.comes, 1), (week.goes, -1)):
        for (item, day), quantity in flows.items():
            stock[item] += sign * quantity * (day < end)
    for line in tables["demand"][tables["demand"]["date"] < end].itertuples():
        stock[line.item] -= line.quantity
    receipts = [
        row
        for row in tables.get("receipts", pd.DataFrame()).to_dict("records")
        if row["date"] >= end
    ]
    work, parts = [], []
    for row in orders.itertuples():
        start, due, name = row.release_date.date(), row.due_date.date(), f"{today}/{row.Index}"
        lines = tables["bom"][tables["bom"]["parent"] == row.item]
        if not start < end <= due:
            continue
        if lines.empty:
            receipts.append(
                {"item": row.item, "date": due, "quantity": row.quantity, "reference": name}
            )
            continue
        work.append((name, row.item, row.quantity, row.quantity / 2, start, due))
        stock[row.item] += row.quantity / 2
        for line in lines.itertuples():
            required = line.quantity * row.quantity
            parts.append((name, line.component, required, 0.75 * required))
            stock[line.component] += 0.25 * required
    return tables | {
        "items": tables["items"].assign(on_hand=tables["items"]["item"].map(stock)),
        "demand": tables["demand"][tables["demand"]["date"] >= end],
        "receipts": pd.DataFrame(receipts, columns=["item", "date", "quantity", "reference"]),
        "work_orders": pd.DataFrame(
            work, columns=["reference", "item", "quantity", "done", "start", "due"]
        ),
        "work_order_parts": pd.DataFrame(
            parts, columns=["reference", "component", "quantity", "issued"]
        ),
        "working_calendar": calendar(end),
    }


def test_three_weekly_cycles(tmp_path):
    """Each week is planned from a fresh export, and then replayed with the export's own dates."""
    tables, previous, work_orders = _first_export(), None, 0
    for today in (MONDAY + 7 * DAY * week for week in range(3)):
        lw.write(tables, tmp_path / f"export {today}")
        result = lw.solve(tmp_path / f"export {today}", previous=previous, effort=2, threads=1)
        lw.save(result, previous := tmp_path / f"plan {today}")
        orders = pd.read_csv(previous / "orders.csv", parse_dates=["release_date", "due_date"])
        replay = Replay(tables, orders)
        assert (replay.faults, replay.ships) == ([], {})
        assert result.status in ("optimal", "feasible")
        for row in result.plan.load.itertuples():
            assert row.load == pytest.approx(
                replay.load[row.resource, monday(row.period.date())], abs=1e-3
            )
        work_orders += len(tables.get("work_orders", ()))
        tables = _next_export(tables, orders, today)
    assert work_orders >= 2
