"""Work orders and their parts as exports have them, and the dates of a plan's orders."""

import warnings

import pytest

import lotwise as lw
from tests.by_day import dated, dates_of
from tests.plants import demand, plant, table, write_folder

pytestmark = pytest.mark.filterwarnings("ignore::lotwise.InputWarning")
ORDER = "reference,item,quantity,done,start,due | MO-1,A,300,100,2027-02-24,2027-03-03"
PARTS = "reference,component,quantity,issued | MO-1,C,600,450"


def shop(**more):
    tables = {
        "items": "item,unit,lead_time (days) | A,pcs,2 | C,kg,3",
        "bom": "parent,component,quantity | A,C,2",
        "demand": "item,date,quantity | A,2027-03-19,500",
    }
    return dated(**tables | more)


@pytest.mark.parametrize(
    "files",
    [
        {
            "Production Orders": "Production Order,Item No.,Order Qty,Finished Qty,"
            "Start Date,Due Date | MO-1,A,300,100,24.02.2027,03.03.2027",
            "Production Order Components": "Production Order,Material,Required Qty,Issued Qty"
            " | MO-1,C,600,450",
        },
        {
            "WorkOrders": "Work Order,Part Number,Qty,Completed Qty,Start,End Date,Status"
            " | MO-1,A,300,100,46442,46449,In Process | MO-2,A,50,0,46442,46449,Closed"
            " | MO-3,A,50,0,46442,46449,Cancelled | MO-4,A,50,9,46442,46449,REL TECO",
            "work_order_parts": "WO,Component,Qty,Issued,UoM | mo-1,C,600000,450000,g"
            " | MO-2,gone,1,5,kg",
        },
        {
            "Prod. Order Lines": "Prod. Order No.,Item No.,Quantity,Finished Quantity,"
            "Remaining Quantity,Starting Date,Due Date | MO-1,A,300,100,200,24 Feb,3 Mar",
            "Prod. Order Components": "Prod. Order No.,Item No.,Expected Quantity,"
            "Act. Consumption (Qty) | MO-1,C,600,450",
        },
        {
            "Subcontracting Order": ORDER.replace("reference", "PO Number").replace(
                "done", "Received Qty"
            ),
            "work_order_parts": PARTS,
        },
    ],
    ids=["plain words", "statuses and units", "Business Central", "subcontracting"],
)
def test_usual_files_and_headers_are_known(files):
    assert lw.read(shop(**files)) == lw.read(shop(work_orders=ORDER, work_order_parts=PARTS))


@pytest.mark.parametrize(
    ("export", "order", "parts"),
    [
        (
            "Reference,Product,Quantity To Produce,Scheduled Date,Scheduled End Date,State,"
            "Components/Product,Components/Demand"
            " | MO-1,A,300,2027-02-24 08:00:00,2027-03-03 16:00:00,In Progress,C,500 | ,,,,,,C,100"
            " | MO-2,A,9,2027-02-01 08:00:00,2027-02-02 08:00:00,Done,C,9 | ,,,,,,C,9",
            ORDER.replace(",100,", ",0,"),
            PARTS.replace("450", "0"),
        ),
        (
            "ID,Status,Item To Manufacture,Qty To Manufacture,Manufactured Qty,Planned Start Date,"
            "Planned End Date,Item Code (Required Items),Required Qty (Required Items),"
            "Consumed Qty (Required Items)"
            " | MO-1,In Process,A,300,100,2027-02-24,2027-03-03,C,500,450 | ,,,,,,,C,100,0"
            " | MO-2,Stopped,A,9,0,2027-02-24,2027-03-03,C,9,0",
            ORDER,
            PARTS,
        ),
    ],
    ids=["Odoo", "ERPNext"],
)
def test_one_export_feeds_orders_and_parts(export, order, parts):
    files = {"MO": [{"table": "work_orders"}, {"table": "work_order_parts"}]}
    problem = lw.read(shop(MO=export), files=files)
    assert problem == lw.read(shop(work_orders=order, work_order_parts=parts))
    assert [note for note in problem.notes if "left out, where" not in note] == []


LINE = {"resources": "resource,capacity | line,9"}
LATER = "item,resource,unit_time,offset,duration | A,line,1,"


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (
            {"work_orders": ORDER, "work_order_parts": f"{PARTS} | MO-7,C,1,0"},
            'work_order_parts.csv, row 3: reference "MO-7" is not in work_orders.csv',
        ),
        (
            {"work_orders": ORDER, "work_order_parts": PARTS.replace("450", "601")},
            'work_order_parts.csv, row 2: 601 of "C" are issued to "MO-1", which requires only 600',
        ),
        (
            {"work_orders": f"{ORDER} | MO-2,A,1,0,2027-03-04,2027-03-03"},
            'work_orders.csv, row 3: "MO-2" is due before its start',
        ),
        (
            {"work_orders": "reference,item,quantity,route | MO-1,A,1,fast"},
            'work_orders.csv, row 2: "A" has no route "fast"',
        ),
        (
            {"work_orders": "reference,item,quantity,due | MO-1,A,1,2"},
            "work_orders.csv, row 2: due is a number, but the plant's periods are dates",
        ),
        (
            LINE | {"routing": LATER + "1,2"},
            r"routing.csv, row 2: .* is 2, and the lead time .* is 1",
        ),
        (
            {"resources": "resource,capacity,carry_over | line,9,yes", "routing": LATER + "0,2"},
            'routing.csv, row 2: "line" has carry_over',
        ),
        (
            LINE
            | {
                "routing": LATER + "1,1 | C,line,1,0,1",
                "changeovers": "resource,from,to,time | line,A,C,1",
            },
            'routing.csv, row 2: "line" has changeovers',
        ),
        (
            LINE
            | {
                "items": "item,lead_time,setup_family | A,1,red | C,0,",
                "routing": LATER + "1,1",
                "setup_families": "setup_family,resource,setup_time | red,line,1",
            },
            'routing.csv, row 2: the family "red" sets "line" up in the period of release',
        ),
    ],
)
def test_bad_input_names_its_row(tmp_path, more, cause):
    with pytest.raises(lw.InputError, match=cause):
        lw.read(write_folder(tmp_path, shop(**more)))


def test_a_receipt_of_an_item_with_a_bom_gets_a_note():
    made, bought = (shop(receipts=f"item,date,quantity | {i},2027-03-03,5") for i in "AC")
    assert "work_orders" in " ".join(lw.read(made).notes)
    assert "work_orders" not in " ".join(lw.read(bought).notes)


def test_a_return_leaves_other_rows_their_days():
    rows = "item,date,quantity | A,2027-03-19,500 | C,2027-03-10,-5"
    problem = lw.read(shop(demand=rows))
    assert [problem.steps.arrays.demand[0, 18], problem.steps.arrays.receipts[1, 9]] == [500, 5]


@pytest.mark.parametrize("name", ["again", "again.xlsx"])
def test_writing_and_reading_keeps_days_work_orders_and_offsets(tmp_path, name):
    more = LINE | {
        "routing": LATER + "1,1",
        "work_orders": f"{ORDER} | MO-2,A,5,,,2027-03-17",
        "work_order_parts": PARTS,
        "receipts": "item,date,quantity,expiry | C,2027-03-03,5,2027-03-09",
        "inventory": "item,quantity,expiry | C,7,2027-03-04",
    }
    numbered = plant(items="item | A", work_orders="reference,item,quantity,start | MO-1,A,5,20")
    numbered["demand"] = demand(A=[0] * 20 + [5, 5]).query("period > 20")
    for problem in (lw.read(shop(**more), today="2027-03-02"), lw.read(numbered, today=21)):
        lw.write(problem, tmp_path / name, overwrite=True)
        again = lw.read(tmp_path / name)
        assert again == problem
        assert again.work_orders.orders.equals(problem.work_orders.orders)
        assert (again.steps.arrays.expiry.expiring == problem.steps.arrays.expiry.expiring).all()


def test_orders_are_read_back_with_their_days_and_without_a_warning(tmp_path):
    problem = lw.read(shop())
    result = lw.solve(problem, effort=1)
    lw.save(result, tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for orders in (result.plan.orders, tmp_path / "orders.csv"):
            assert dates_of(lw.check(problem, orders).orders) == dates_of(result.plan.orders)


def test_a_release_date_alone_gives_the_period():
    orders = table("item,Release Date,quantity | C,2027-03-08,1")
    assert dates_of(lw.check(shop(), orders).orders) == [("C", 1, "Mon 08", "Thu 11")]
    numbered = plant(items="item | A") | {"demand": demand(A=[0, 5])}
    assert lw.check(numbered, table("item,release date,quantity | A,2,5")).feasible
