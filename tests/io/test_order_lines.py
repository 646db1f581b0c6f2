"""Statuses, open quantities, units, and a mapping for each file."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import lotwise as lw
from tests.plants import plant, write_folder

pytestmark = pytest.mark.filterwarnings("ignore::lotwise.InputWarning")


def totals(source, **options):
    return lw.mrp(lw.read(source, **options)).orders.groupby("item")["quantity"].sum().to_dict()


def bolts(receipts, unit="pcs", **more):
    items, demand = f"item,unit | bolt,{unit}", "item,period,quantity | bolt,2,100"
    return plant(items=items, demand=demand, receipts=receipts, **more)


def refusal(source, **options):
    with pytest.raises(lw.InputError) as raised:
        lw.read(source, **options)
    return str(raised.value)


@pytest.mark.parametrize(
    ("header", "closed", "is_open"),
    [
        ("Status", "Cancelled", "To Receive and Bill"),
        ("Status", "To Bill", "To Receive"),
        ("state", "cancel", "purchase"),
        ("Status", "RECEIVED", "Shipped"),
        ("System Status", "TECO PRT PRC", "REL PRT"),
        ("Docstatus", "2", "1"),
        ("active", "FALSE", ""),
        ("Is Active", "Inactive", "Active"),
        ("LOEKZ", "L", ""),
        ("Cancelled", "yes", "no"),
    ],
)
def test_a_closed_line_is_left_out_whatever_else_it_holds(header, closed, is_open):
    tables = bolts(f"item,period,quantity,{header} | ?,soon,#N/A,{closed} | bolt,1,30,{is_open}")
    assert totals(tables) == {"bolt": 70}
    assert lw.read(tables).notes == (f'receipts: 1 row is left out, where {header} is "{closed}".',)


def test_a_status_that_we_do_not_know_counts_and_is_named():
    tables = bolts("item,period,quantity,Status | bolt,1,5,Z1 | bolt,1,7,Partly received")
    assert totals(tables) == {"bolt": 88}
    assert 'Status "Z1" or "Partly received" count in full' in lw.read(tables).notes[0]


def test_an_order_that_we_have_received_is_open_and_a_closed_bom_is_not():
    tables = plant(
        items="item | A | B | C",
        demand="item,period,quantity,status | A,1,5,Received | A,1,9,Shipped",
        bom="parent,component,Status | A,B,Closed | A,C,Certified",
        inventory="item,quantity,status | C,2,Available | C,9,Quarantine",
    )
    assert totals(tables) == {"A": 5, "C": 3}


@pytest.mark.parametrize("header", ["done", "Received Qty", "Quantity Received", "WEMNG"])
def test_what_is_open_is_never_negative(header):
    assert totals(bolts(f"item,period,quantity,{header} | bolt,1,30,10 | bolt,1,5,9")) == {
        "bolt": 80
    }


def test_an_open_quantity_has_nothing_taken_off_and_a_date_is_no_quantity():
    both = "item,period,Quantity,Outstanding Quantity,Quantity Received | bolt,1,30,20,10"
    assert totals(bolts(both)) == {"bolt": 80}
    assert totals(bolts("item,period,quantity,Received | bolt,1,30,2027-01-04")) == {"bolt": 70}


def test_a_firm_order_that_is_done_forbids_nothing():
    tables = bolts("item,period,quantity", firm_orders="item,period,quantity,done | bolt,2,40,40")
    assert lw.solve(tables, "construction").plan.orders["period"].tolist() == [2]


def test_an_orders_status_holds_for_the_lines_under_it():
    lines = "PO-1,Cancelled,bolt,1,5 | ,,bolt,1,6 | PO-2,To Receive,bolt,1,7 | ,,bolt,1,8"
    assert totals(bolts(f"ID,Status,item,period,quantity | {lines}")) == {"bolt": 85}


@pytest.mark.parametrize(
    "lines",
    [
        "item,period,quantity,unit | bolt,1,2500,g",
        "item,period,Quantity (g) | bolt,1,2500",
        "item,period,quantity | bolt,1,2500 g",
        "item,period,quantity | bolt,1,0.0025t",
        "item,period,quantity,done,UOM | bolt,1,3500,1000,Grams",
        "item,period,quantity,UOM,UOM Conversion Factor | bolt,1,2,Box,1.25",
        "item,period,Quantity (Base),UOM,Qty. per Unit of Measure | bolt,1,2.5,Box,1.25",
        "item,period,quantity,unit | bolt,1,5,Sacks",
        "item,period,quantity,unit | bolt,1,500,ml",
    ],
)
def test_each_way_to_say_two_and_a_half_kilograms(lines):
    units = "item,unit,factor | ,sack,0.5 | bolt,l,5"
    assert totals(bolts(lines, "KG", units=units)) == {"bolt": pytest.approx(97.5)}


def test_pieces_have_many_names_and_need_no_library():
    program = """
import sys, lotwise as lw
demand = {"item": "A", "period": 1, "quantity": 1, "unit": ["Nos", "EA", "Units", "ST", "Dozens"]}
plant = lw.read({"items": {"item": ["A"], "unit": "PC"}, "demand": demand})
print(plant.tables["demand"]["quantity"].sum(), {"pint", "holidays"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", program]).decode().strip() == "16.0 set()"


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("item,period,quantity,unit | bolt,1,2,cup", 'row 0: "bolt" is in "cup" here, and in "kg"'),
        ("item,period,quantity,unit | bolt,1,2,ton", "in the units table"),
        ("item,period,Quantity (boxes) | bolt,1,2", "in the units table"),
        ("item,period,quantity | bolt,1,2k", 'row 0: quantity "2 k" is not a number'),
        ("item,period,quantity,unit | bolt,1,2 g,kg", 'but the row also says "kg"'),
    ],
)
def test_a_clash_of_units_stops_reading(lines, cause):
    assert cause in refusal(bolts(lines, "kg"))


def test_an_item_with_no_unit_takes_its_first_rows():
    problem = lw.read(bolts("item,period,quantity,unit | bolt,1,2,kg | bolt,1,500,g", ""))
    assert problem.tables["receipts"]["quantity"].tolist() == [2.5]
    assert 'taken as in "kg"' in problem.notes[0]


@pytest.mark.parametrize(
    "header",
    [
        "Product,Quantity,Unit of Measure,BoM Lines/Component,BoM Lines/Quantity,"
        "BoM Lines/Product Unit of Measure",
        "Item,Quantity,UOM,Item Code (Items),Qty (Items),UOM (Items)",
    ],
)
def test_a_recipe_for_two_dozen_in_grams(header):
    tables = plant(
        items="item,unit | bun,pcs | flour,kg | milk,l",
        demand="item,period,quantity | bun,1,48",
        bom=f"{header} | bun,2,Dozen,flour,500,g | ,,,milk,300,ml",
    )
    assert totals(tables) == pytest.approx({"bun": 48, "flour": 1, "milk": 0.6})


def test_a_time_for_a_batch():
    def load(header):
        tables = bolts("item,period,quantity") | plant(
            resources="resource,Capacity (h) | kiln,8", routing=f"{header} | bolt,kiln,30,10"
        )
        return lw.mrp(tables).load["load"].sum()

    assert load("Item Code,Workstation,Operation Time,Batch Size") == pytest.approx(5)
    assert load("item,resource,unit_time (min),per_quantity") == pytest.approx(5)
    assert load("item,resource,unit_time,batch_size") == 3000


SHOP_DEMAND = "item,period,quantity | chair,1,7"
SHOP = plant(
    Parts="Name,Kind | leg,part | top,part",
    Levels="Part,Qty,Minimum | LEG,12,4",
    Structure="Name,Part,Qty | [C1] Chair,leg,4",
    Orders="Name,Part,Qty,Week,State,Type | 1,Chair,7,1,o,SO | 2,C1,9,1,x,SO | 3,leg,5,1,o,PO",
    Web="item,period,quantity | C1,1,1",
    Vendors="Supplier,Part,Price,MOQ | acme,leg,2,30",
)
FILES = {
    "Parts": {"table": "items", "columns": {"Name": "item"}},
    "Levels": {"table": "items", "columns": {"Qty": "on_hand", "Minimum": "safety_stock"}},
    "Structure": {"table": "bom", "columns": {"Name": "parent", "Part": "component"}},
    "Orders": [
        {"table": "demand", "keep": {"State": ["o"], "Type": "SO"}},
        {"table": "receipts", "drop": {"Type": ["SO"]}},
    ],
    "Web": {"table": "demand"},
    "Vendors": {"table": "routing"},
}


def test_each_file_has_its_own_mapping_and_describe_saves_it(tmp_path):
    """8 chairs take 32 legs. With 12, 5 on order and 4 to keep, 19 are short of a lot of 30."""
    assert totals(SHOP, files=FILES, create_items=True) == {"C1": 8, "leg": 30}
    folder = write_folder(tmp_path / "shop", SHOP)
    described = lw.describe(folder, files=FILES, create_items=True, save=True)
    assert lw.read(folder) == described.problem
    assert described.problem.routes == (("leg", "acme"), ("top", ""), ("C1", ""))
    assert '1 row: left out: State is "x"' in repr(described)
    with pd.ExcelWriter(folder / "all.xlsx") as book:
        for name, frame in SHOP.items():
            frame.to_excel(book, sheet_name=name, index=False)
    assert lw.read(folder / "all.xlsx") == described.problem


def test_an_error_names_the_file_of_its_row():
    more = plant(Web="item,period,quantity | C1,1,1 | C1,-3,1")
    assert refusal(SHOP | more, files=FILES, create_items=True).startswith("Web, row 1: period -3")
    more = plant(Parts="Name,on_hand | top,1 | leg,3")
    assert 'Levels, row 0: item "leg" is also in Parts, row 1' in refusal(
        SHOP | more, files=FILES, create_items=True
    )


def test_describe_guesses_for_each_file_and_offers_to_create_items(tmp_path):
    tables = plant(items="item | leg", bom="AssemblyID,component | chair,leg", demand=SHOP_DEMAND)
    settings = tomllib.loads(lw.describe(write_folder(tmp_path / "p", tables)).settings)
    assert settings == {
        "create_items": True,
        "files": {"bom": {"columns": {"AssemblyID": "parent"}}},
    }


@pytest.mark.parametrize(
    ("tables", "guesses"),
    [
        (
            ["goods_stock", "material_stock", "material_table"],
            {"goods_stock": "inventory", "material_table": "items"},
        ),
        (["materials", "products"], {}),
        (
            ["items", "item_period", "inventroy"],
            {"item_period": "item_periods", "inventroy": "inventory"},
        ),
    ],
)
def test_describe_guesses_no_other_table_for_a_second_file_of_a_kind(tmp_path, tables, guesses):
    folder = write_folder(tmp_path / "p", plant(**dict.fromkeys(tables, "item | leg")))
    files = tomllib.loads(lw.describe(folder).settings).get("files", {})
    assert {name: entry["table"] for name, entry in files.items() if entry["table"]} == guesses


def test_a_description_finds_only_an_item_that_alone_has_it():
    tables = plant(items="item,description | a,Chair | b,chair", demand=SHOP_DEMAND)
    assert "It describes several: a, b." in refusal(tables)


@pytest.mark.parametrize(
    ("text", "outcome"),
    [
        ('[files.demand.csv]\nkeep = { Type = "a" }', 5),
        ('[files.demand]\nkeep.type\xa0= ["A"]', 5),
        ("[files.demand]  # the “open” orders\nkeep.type = A", "go in quotes"),
        ("[files.demand]\nkeep.type = [“A”]", "line 2, column 14). It has curly quotes"),
        ("[files.demand.drop]\nType = [1]", 5),
        ('[files.demand]\nkeep = { Typ = "a" }', 'keep names "Typ"'),
        ('[files.demand]\nkeep = { Type = "z" }', "all its rows are left out"),
        ('[files.demand]\nkeep = ["a"]', "keep is written as"),
        ('[files.demand]\nfilter = { Type = "a" }', '"filter"'),
        ("[files.demand]\ncreate_items = true", "Move it above the first heading"),
        ('[files.demand]\ntable = "demand"\ncolumns = { Type = "parent" }', 'column "parent"'),
    ],
)
def test_settings_as_people_type_them(tmp_path, text, outcome):
    tables = plant(items="item | A", demand="item,period,quantity,Type | A,1,5,a | A,1,7,1")
    folder = write_folder(tmp_path / "p", tables)
    (folder / "lotwise.toml").write_text(text, encoding="utf-8")
    assert totals(folder) == {"A": outcome} if outcome == 5 else outcome in refusal(folder)


def test_describe_points_at_what_is_unlikely():
    tables = plant(
        items="item,lead_time | loaf,0 | flour,9",
        demand="item,period,quantity | loaf,1,4 | loaf,2,4 | loaf,3,400",
        bom="parent,component,quantity | loaf,flour,0.25",
        receipts="item,period,quantity | flour,1,51000",
        resources="resource,capacity | oven,8",
        routing="item,resource,unit_time | loaf,oven,6",
    )
    assert lw.describe(tables).doubts == (
        '"flour" has an open order of 51,000, which is 500 times all its demand of 102.',
        '"loaf" has a demand of 400 in period 3, which is 50 times all its other demand.',
        '"oven" has a load of 2,448 units of time over the horizon, 102 times its capacity.',
        '"flour" has a lead time of 9 periods, so no order arrives within the horizon of 3.',
    )
    assert not lw.describe(lw.example("bicycles")).doubts


def test_a_history_is_read_as_demand_is():
    long = "item,period,quantity,status | A,1,2 kg,Completed | A,2,2000 g,Open | A,2,9 kg,Cancelled"
    found = lw.forecast(plant(history=long)["history"], 1).demand
    assert found[["quantity", "unit"]].to_numpy().tolist() == [[2, "kg"]]
    across = lw.forecast(plant(history="week,A,B | 1,3,4 | 2,3,4")["history"], 1).demand
    assert across[["item", "quantity"]].to_numpy().tolist() == [["A", 3], ["B", 4]]


ERPS = {
    "Odoo": {
        "Products": "B1,Bun,Units,0 | F1,Flour,kg,1 | ,Box,Units,9",
        "Components": "[B1] Bun,10,Units,[F1] Flour,500,g",
        "Operations": "[B1] Bun,Mix,oven,2 | ,Bake,oven,4 | Box,,,",
        "Vendors": "Mill,[F1] Flour,1,2,7",
        "Sales": "S1,Sales Order,2027-01-20,2027-01-05,,0,0, | ,,,,[B1] Bun,5,1,Dozens | "
        "S2,Quotation,2027-01-20,,[B1] Bun,9,0,Units | "
        "S3,Sales Order,,2027-01-21,[B1] Bun,52,0,Units | ,,,,Box,9,0,Units",
        "Purchases": "P1,Purchase Order,[F1] Flour,2027-01-05,3,1,kg",
        "Manufacturing": "M1,Confirmed,Box,1,2027-01-20,2027-01-20,[F1] Flour,1 | "
        "M2,Draft,Box,1,2027-01-20,2027-01-20,[F1] Flour,9",
    },
    "ERPNext": {
        "Item": "B1,Bun,Nos,0,0,0 | F1,Flour,Kg,7,0,0 | X1,Box,Nos,0,0,0",
        "Bin": "F1,Stores,1",
        "BOM": "BOM-1,1,B1,10,1,0,0,F1,9,Kg | BOM-2,1,B1,10,1,1,0,F1,200,Gram | "
        ",,,,,,,F1,0.3,Kg | BOM-3,0,B1,10,1,1,0,F1,7,Kg",
        "Operations": "BOM-1,1,B1,10,1,0,Fry,oven,9,1,0 | BOM-2,1,B1,10,1,1,Heat,oven,120,1,1 | "
        ",,,,,,Bake,oven,96,2,0 | BOM-3,0,B1,10,1,1,Boil,oven,9,1,0",
        "Sales Order": "S1,To Deliver,B1,2027-01-20,5,1,12 | ,,B1,2027-01-20,52,0,1 | "
        "S2,Cancelled,B1,2027-01-20,9,0,1 | ,,B1,2027-01-20,9,0,1",
        "Purchase Order": "P1,To Receive,F1,2027-01-05,3,1,1",
        "Work Order": "W1,Not Started,X1,1,0,2027-01-20,2027-01-20,F1,3,2 | "
        "W2,Draft,X1,1,0,2027-01-20,2027-01-20,F1,9,0",
    },
}


@pytest.mark.parametrize("erp", ERPS)
def test_the_manuals_mapping_reads_the_fields_that_it_lists(erp, tmp_path):
    """Invented rows: 100 buns take 10 hours and 5 kg, of which 3 are there or on their way.
    A work order takes 1 kg more.

    In Odoo each takes 6 minutes. In ERPNext they take a fixed 120, and 96 * 100 / 10 / 2.
    """
    page = (Path(__file__).parents[2] / "docs/exports.md").read_text(encoding="utf-8")
    section = page.partition(f"## {erp}\n")[2].partition("\n## ")[0]
    rows = [line.strip("| ").split(" | ") for line in section.splitlines() if line[:1] == "|"]
    headers = {row[0].partition(",")[0]: row[-1] for row in rows}
    files = ERPS[erp] | {"resources": "oven,8"}
    folder = write_folder(tmp_path, plant(**{k: f"{headers[k]} | {v}" for k, v in files.items()}))
    (folder / "lotwise.toml").write_text(section.split("```")[1].removeprefix("toml"))
    mrp = lw.mrp(folder)
    assert mrp.orders["quantity"].tolist() == pytest.approx([100, 3])
    assert mrp.orders["period"].dt.day.tolist() == [18, 11]
    assert mrp.load[["load", "capacity"]].max().tolist() == pytest.approx([10, 40])
