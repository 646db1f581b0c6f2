"""BOMs, routings and stock mean what their ERPs make of them. Figures are worked by hand."""

import pytest

import lotwise as lw
from tests.io.test_exports import read, totals
from tests.plants import ordered, plant, table

pytestmark = pytest.mark.filterwarnings("ignore::lotwise.InputWarning")
ABC = {"items": "item | A | B | C", "demand": "item,period,quantity | A,1,80"}
OVEN = ABC | {"resources": "resource,Capacity (h) | oven,99"}
OPERATIONS = "Workstation (Operations),Operation Time (Operations)"
LINES = "Item Code (Items),Qty (Items)"
ODOO_LINES = "BoM Lines/Component,BoM Lines/Quantity"


def hours(options=None, **tables):
    return lw.mrp(read(options, **OVEN | tables)).load["load"].sum()


@pytest.mark.parametrize(
    ("tables", "load"),
    [
        ({"routing": f"Item,Quantity,{OPERATIONS} | A,10,oven,60"}, 8),
        ({"routing": f"Item,Quantity,{OPERATIONS},Batch Size (Operations) | A,10,oven,60,4"}, 2),
        ({"routing": f"Item,Quantity,{OPERATIONS},Fixed Time (Operations) | A,10,oven,60,1"}, 1),
        (
            {
                "routing": f"Item,{OPERATIONS} | A,oven,60",
                "bom": f"Item,Quantity,{LINES} | A,20,B,1",
            },
            4,
        ),
        (
            {
                "routing": "Product,Quantity,Operations/Work Center,Operations/Manual Duration"
                " | A,10,oven,6"
            },
            8,
        ),
    ],
)
def test_the_time_for_80_units(tables, load):
    assert hours(**tables) == pytest.approx(load)


@pytest.mark.parametrize(
    ("columns", "cells", "load"),
    [
        ("Time Efficiency", "50", 16 + 1),
        ("Efficiency %", "50", 16 + 2),
        ("efficiency", "0.8", 10 + 1.25),
        ("Efficiency", "200%", 4 + 0.5),
        ("Time Efficiency,units_per_cycle,Setup Time (min),Cleanup Time (min)", "50,4,20,10", 5.5),
    ],
)
def test_a_resources_own_terms_change_8_hours_of_running_and_1_of_setup(columns, cells, load):
    assert hours(
        resources=f"resource,Capacity (h),{columns} | oven,99,{cells}",
        routing="item,resource,unit_time (min),setup_time (min) | A,oven,6,60",
    ) == pytest.approx(load)


@pytest.mark.parametrize(
    ("tables", "released"),
    [
        ({"bom": f"Item,Quantity,% Process Loss,{LINES} | A,10,20,B,10 | ,,,C,5"}, [100, 100, 50]),
        ({"bom": "parent,component,process_loss | A,B,20% | ,C,"}, [100, 100, 100]),
        ({"bom": "parent,component,process_loss | A,B,0.2 | A,C,"}, [80, 100, 80]),
        ({"items": "item,Process Loss % | A,20 | B,", "bom": "parent,component | A,B"}, [100, 100]),
    ],
)
def test_process_loss(tables, released):
    assert list(totals(read(**ABC | tables)).values()) == released


@pytest.mark.parametrize(
    "bom",
    [
        f"ID,Docstatus,Item,{LINES} | 1,0,A,C,1 | ,,,B,5 | 2,1,A,B,2",
        "parent,component,quantity,Status | A,B,2,Certified | A,C,1,Under Development",
        "parent,component,quantity,Status | A,B,2,Draft",
        f"Reference,Product,{ODOO_LINES} | ,A,B,1 | ,,B,1 | x,C,,",
    ],
)
def test_one_bom_counts(bom):
    assert totals(read(**ABC, bom=bom)) == {"A": 80, "B": 160}


@pytest.mark.parametrize(
    ("bom", "cause"),
    [
        (f"ID,Item,{LINES} | 1,A,B,1 | 2,A,C,1", "row 1: a second BOM"),
        (f"Product,{ODOO_LINES} | A,B,1 | ,C,1 | A,B,2", "row 2: a second BOM"),
        (
            f"Product,{ODOO_LINES},BoM Lines/Apply on Variants | A,B,1, | ,C,1,Oak",
            "row 1: .*Apply on",
        ),
        ("parent,component,quantity,Variant | A,B,1,Oak | A,C,1,Pine", 'row 1: "Variant"'),
        ("parent,component,quantity,STLAL | A,B,1,1 | A,C,1,2", 'row 1: "STLAL"'),
    ],
)
def test_alternatives_do_not_add_up(bom, cause):
    with pytest.raises(lw.InputError, match=cause):
        read(**ABC, bom=bom)


def test_a_variant_can_be_chosen():
    bom = "parent,component,quantity,Variant | A,B,1,Oak | A,C,1,Pine"
    options = {"files": {"bom": {"keep": {"Variant": "Pine"}}}}
    assert totals(read(options, **ABC, bom=bom)) == {"A": 80, "C": 80}


@pytest.mark.parametrize(
    ("bom", "needed"),
    [
        ("operation,resource | A,B,2,10,oven | A,C,1,10,oven | A,B,2,20,oven | A,C,1,20,oven", 160),
        ("Op,Work Center | A,B,2,10,oven | A,B,2,10,oven | A,B,2,20,oven | A,B,2,20,oven", 320),
        ("operation,resource | A,B,2,10,oven | A,C,1,10,oven | A,B,2,20,oven", 320),
        ("operation | A,B,2,10 | A,B,2,20", 320),
    ],
)
def test_only_lines_that_a_join_has_repeated_count_once(bom, needed):
    assert totals(read(**ABC, bom=f"parent,component,quantity,{bom}"))["B"] == needed


@pytest.mark.parametrize(
    ("header", "place", "needed"),
    [
        ("Warehouse", "Quarantine - AC", 70),
        ("Location", "Virtual Locations/Inventory adjustment", 70),
        ("warehouse_location", "WH_QC_HOLD", 70),
        ("Lagerort", "Sperrlager", 70),
        ("Bin", "RejectedGoods", 70),
        ("Stock Type", "Blocked stock", 70),
        ("Warehouse", "Household", 40),
    ],
)
def test_stock_that_may_not_be_used(header, place, needed):
    inventory = f"item,{header},quantity | A,Stores,10 | A,{place},30"
    assert totals(read(**ABC, inventory=inventory)) == {"A": needed}
    options = {"files": {"inventory": {"keep": {header: ["Stores", place]}}}}
    assert totals(read(options, **ABC, inventory=inventory)) == {"A": 40}


@pytest.mark.parametrize("minus_one", ["-1", "1.0-", "(1)"])
def test_a_negative_line_adds_to_the_by_products(minus_one):
    tables = {
        "demand": "item,period,quantity | A,1,80 | C,1,70",
        "bom": f"parent,component,quantity,parent_quantity | A,B,4,2 | A,C,{minus_one},2",
    }
    assert totals(read(**ABC | tables)) == {"A": 80, "B": 160, "C": 30}
    more = "item,by_product,quantity | A,C,0.25"
    assert totals(read(**ABC | tables, by_products=more))["C"] == 10
    with pytest.raises(lw.InputError, match='bom, row 1: the by-product "C" is in a circle'):
        read(**ABC, bom="parent,component,quantity | A,B,1 | A,C,-1 | B,C,1")


def test_an_odoo_order_with_no_date_is_due_at_once():
    problem = read(
        {"today": "2027-01-04", "bucket": "week"},
        demand="Order Reference,Delivery Date,Order Lines/Product,Order Lines/Quantity | "
        "S1,2027-01-20,A,5 | S2,,A,7 | ,,,0 | ,,A,1",
    )
    assert problem.arrays.demand.tolist() == [[8, 0, 5]]


@pytest.mark.parametrize("method", ["auto", "milp"])
@pytest.mark.parametrize(("column", "cost"), [("backlog_cost", 20 + 4), ("unmet_cost", 20 + 4 * 3)])
def test_a_kit_ships_with_its_slowest_part(tmp_path, method, column, cost):
    """10 sets are late or lost, at 2 each. The 4 cups on hand wait for them at 0.5 a period."""
    problem = read(
        items=f"item,lead_time,{column},phantom,on_hand,holding_cost | "
        "set,5,2,yes,,9 | cup,0,,,4,0.5 | saucer,2,,,,1",
        bom="parent,component | set,cup | set,saucer",
        demand="item,period,quantity | set,2,10 | set,6,0",
    )
    assert lw.solve(problem, method).objective == pytest.approx(cost)
    lw.write(problem, tmp_path)
    assert lw.read(tmp_path) == problem


def test_names_of_every_kind_are_found_in_another_letter_case():
    tables = plant(
        items="item,changeover_group,setup_family | A,Dark,FAM | B,dark,",
        demand="item,period,quantity | A,1,10",
        resources="resource,capacity | saw,99 | mill,99",
        routing="item,route,resource,unit_cost | A,importer,saw,3 | A,Importer,MILL,1"
        " | A,own,saw,9",
        bom="parent,component,route | A,B,OWN",
        price_breaks="item,route,quantity,unit_cost | a,IMPORTER,10,2",
        firm_orders="item,period,route,quantity | A,1,IMPORTER,10",
        setup_families="setup_family,resource,setup_cost | fam,saw,1 | Fam,mill,1",
        changeovers="resource,from,to,cost | saw,DARK,DARK,0",
        measures="measure,item,per_unit | carbon,A,1 | Carbon,B,1",
        goals="goal,weight | cost,1 | CARBON,0",
    )
    problem = lw.read(tables)
    assert problem.routes == (("A", "importer"), ("A", "own"), ("B", ""))
    plan = lw.check(problem, table("item,period,route,quantity | A,1,ImPorter,10"))
    assert (ordered(plan), plan.feasible, plan.cost) == ({("A", 1): 10}, True, 20 + 2)
