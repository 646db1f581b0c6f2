"""An export is read as it is meant, or the verdict says how it was read."""

import json
import os
import sys

import pytest
import xlwt
from odf import opendocument, table, text

import lotwise as lw
from tests.plants import demand, ordered, plant, single_item, workshop, write_folder

pytestmark = pytest.mark.filterwarnings("ignore::lotwise.InputWarning")
ONE_ORDER = "item,period,quantity | A,1,20"


def read(today=None, **tables):
    given = plant(**{"items": "item | A | B | C", "demand": ONE_ORDER} | tables)
    return lw.read(given, today=today, bucket=today and "week")


@pytest.mark.parametrize(
    ("tables", "effect"),
    [
        ({"receipts": "item,period,quantity,PO Status | A,1,5,Cancelled"}, "every row counts"),
        ({"items": "item,Is Active | A,0"}, "every row counts"),
        ({"receipts": "item,period,quantity,Confirmed Qty | A,1,5,4"}, "counts in full"),
        ({"bom": "parent,component,Line UOM | A,B,g | A,C,kg"}, "no quantity is converted"),
        (
            {"items": "item,unit | A,kg", "receipts": "item,period,quantity,Order Unit | A,1,5,g"},
            "converted",
        ),
        ({"inventory": "item,quantity,reserved_qty | A,9,4"}, "all stock counts as free"),
        ({"demand": "item,period,quantity,priority | A,1,5,High"}, "Give it as numbers"),
        ({"items": "item,Batch Qty | A,50"}, "no batch is kept"),
        ({"bom": "parent,component,quantity,Base Qty | A,B,2,10"}, "bom.parent_quantity"),
        ({"inventory": "item,quantity,Expires In | A,5,3"}, "nothing expires by it"),
        ({"demand": "item,period,quantity,location | A,1,1,North | A,1,1,South"}, "sites share"),
        ({"resources": "Work Center,Capacity | oven,2"}, "pieces or machines"),
        ({"bom": "parent,component,route | A,B, | A,C,substitute"}, 'only route of "A"'),
        ({"demand": "item,period,quantity | a,1,20"}, 'item "a" is read as "A"'),
    ],
)
def test_what_may_change_the_plan_is_in_the_notes(tables, effect):
    assert [effect in note for note in read(**tables).notes] == [True]


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        (
            {"bom": "Item,Quantity,Item Code (Items),Qty (Items) | A,10,B,20 | ,,C,50"},
            {"B": 40, "C": 100},
        ),
        ({"bom": "Product,Quantity,BoM Lines/Component,BoM Lines/Quantity | A,4,B,2"}, {"B": 10}),
        (
            {"bom": "Item,Item Code (Items),Qty (Items),Batch Size (Operations) | A,B,2,50"},
            {"B": 40},
        ),
        ({"bom": "Item,Item Code (Items),Qty (Items),Qty (Scrap Items) | A,B,2,9"}, {"B": 40}),
        ({"items": "No.,Maximum Order Quantity | A,0"}, {}),
        ({"demand": "item,period,Quantity,Outstanding Quantity | A,1,90,20"}, {}),
        ({"demand": "Item Code (Items),period,Quantity (Items) | A,8E+00,20"}, {}),
        ({"items": "item,on_hand | A,-5"}, {"A": 25}),
        ({"demand": ONE_ORDER + " | A,1,-5 | A,2,-7 | A,3,9"}, {"A": 17}),
        ({"receipts": "item,period,quantity | A,0,-3"}, {"A": 23}),
        (
            {"items": "MATNR,PLIFZ | A,14 | B,0", "bom": "parent,component | A,B", "today": 1},
            {"B": 20},
        ),
    ],
)
def test_the_quantities_are_those_that_the_export_means(tables, expected):
    problem = read(**tables)
    for plan in (lw.solve(problem).plan, lw.mrp(problem).plan):
        assert plan.orders.groupby("item")["quantity"].sum().to_dict() == {"A": 20} | expected


def test_a_period_is_not_taken_for_the_quantity():
    with pytest.raises(lw.InputError, match='"quantity" is missing.*predicted_demand'):
        read(demand="item,date,forecast_period,predicted_demand | A,2027-03-01,3,450")


@pytest.mark.parametrize(
    "tables",
    [
        {"routing": "item,resource,min_lot | A,line,50", "resources": "resource,capacity | line,9"},
        {"bom": "parent,component,Batch Qty | A,B,50"},
        {"bom": "parent,component,batch | A,B,50"},
    ],
)
def test_describe_guesses_no_lot_for_a_time_and_no_batch_for_a_line(tables):
    described = lw.describe(plant(items="item | A | B", demand=ONE_ORDER, **tables))
    assert not set(described.columns["guess"]) & {"routing.unit_time", "bom.quantity"}


@pytest.mark.parametrize(("header", "day"), [("Due Date", "2027-01-18"), ("date", "2026-12-28")])
def test_a_firm_order_by_its_due_date_or_overdue_is_released_today(header, day):
    problem = read(
        "2027-01-04",
        items="item,lead_time,holding_cost | A,2,1",
        demand="item,date,quantity | A,2027-01-18,20",
        firm_orders=f"item,{header},quantity | A,{day},20",
    )
    assert lw.solve(problem).plan.orders["period"].astype(str).tolist() == ["2027-01-04"]
    assert ["firm order" in note for note in problem.notes] == [True]


def test_a_store_that_starts_overfull_may_run_down_and_no_more():
    tables = single_item([20, 40, 40, 60], on_hand=130, holding_cost=1, storage="rack")
    tables |= plant(storage="storage,capacity | rack,100")
    result = lw.solve(tables)
    assert (ordered(result.plan), "starts overfull" in result.notes[0]) == ({("A", 4): 30}, True)
    early = lw.check(tables, result.plan.orders.assign(period=1))
    assert early.violations[["rule", "period", "amount"]].values.tolist() == [["storage", 1, 30]]


def test_a_file_of_no_bytes_is_named(folder):
    (folder / "bom.csv").write_bytes(b"")
    assert lw.solve(folder).notes[0].startswith("bom.csv: it is empty")


def test_a_code_in_other_letters_is_refused_where_two_items_match():
    with pytest.raises(lw.InputError, match='"FORK" is not in items'):
        read(items="item | fork | Fork", demand="item,period,quantity | FORK,1,1")


def ods(path, cell):
    book = opendocument.OpenDocumentSpreadsheet()
    for name, rows in {
        "items": [["item"], ["A"]],
        "demand": [["item", "period", "quantity"], ["A", "1", cell], ["A", "2"]],
    }.items():
        book.spreadsheet.addElement(sheet := table.Table(name=name))
        for values in rows:
            sheet.addElement(row := table.TableRow())
            for value in values:
                shown, attributes = (
                    (value, {"valuetype": "string"}) if isinstance(value, str) else value
                )
                row.addElement(one := table.TableCell(**attributes))
                if shown is not None:
                    one.addElement(text.P(text=shown))
    book.save(str(path))
    return path


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        (
            ("#N/A", {"formula": "of:=NA()", "valuetype": "string", "stringvalue": ""}),
            '"#N/A" is not a number',
        ),
        ((None, {"formula": "of:=1+1"}), "C2 is a formula with no saved value"),
        (("5", {"valuetype": "float", "value": 5, "numberrowsspanned": 2}), "C2 is merged"),
    ],
)
def test_an_ods_cell_that_is_no_figure_is_not_taken_as_empty(tmp_path, cell, cause):
    with pytest.raises(lw.InputError, match=f"row 2: .*{cause}"):
        lw.read(ods(tmp_path / "plant.ods", cell))


def test_an_xls_error_is_not_taken_as_empty(tmp_path):
    book = xlwt.Workbook()
    for name, rows in {
        "items": [["item"], ["A"]],
        "demand": [["item", "period", "quantity"], ["A", 1]],
    }.items():
        sheet = book.add_sheet(name)
        for row, values in enumerate(rows):
            for column, value in enumerate(values):
                sheet.write(row, column, value)
    sheet.row(1).set_cell_error(2, "#N/A!")
    book.save(tmp_path / "plant.xls")
    with pytest.raises(lw.InputError, match='row 2: quantity "#N/A" is not a number'):
        lw.read(tmp_path / "plant.xls")


@pytest.mark.parametrize("name", ["plant", "plant.xlsx"])
def test_a_lone_carriage_return_comes_back(tmp_path, name):
    problem = lw.read(single_item([1], description='x\ry, "z"'))
    lw.write(problem, tmp_path / name)
    assert lw.read(tmp_path / name) == problem


def test_any_damage_to_a_stored_result_is_an_input_error(tmp_path):
    lw.save(lw.solve(workshop()), tmp_path)
    refused = 0
    for file in (tmp_path / "summary.json", tmp_path / "result.json"):
        whole = json.loads(file.read_text())
        for key in whole:
            for value in (None, 1.5, "x", {}, [[]], {"x": 1}):
                file.write_text(json.dumps(whole | {key: value}))
                try:
                    lw.load(tmp_path)._repr_html_()
                except lw.InputError:
                    refused += 1
        file.write_text(json.dumps(whole))
    assert refused > 90


def test_there_need_be_no_terminal(monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert lw.solve(workshop(), progress=True).objective == pytest.approx(130)


@pytest.mark.parametrize("sizes", [(10**9, 4), (4, 10**9)])
def test_a_generator_refuses_what_is_past_the_limits(sizes):
    for generate in (lw.generate_factory, lw.generate_serial):
        with pytest.raises(lw.InputError, match="past the limit"):
            generate(*sizes)


def test_a_forecast_does_not_replace_a_plants_workbook(cli, tmp_path):
    lw.write(workshop(), tmp_path / "plant.xlsx")
    history = write_folder(tmp_path, {"history": demand(A=[1, 2, 3])}) / "history.csv"
    done = cli("forecast", history, "--periods", 2, "--out", tmp_path / "plant.xlsx")
    assert (done.exit_code, lw.read(tmp_path / "plant.xlsx")) == (2, lw.read(workshop()))


def test_results_are_not_staged_in_a_private_folder(tmp_path):
    from lotwise.io.files.staging import staged

    (tmp_path / "usual").mkdir()
    with staged(tmp_path) as scratch:
        assert os.stat(scratch.parent).st_mode == os.stat(tmp_path / "usual").st_mode


def test_memory_is_known_where_swap_is_not(monkeypatch):
    from lotwise.problem.data.memory import available_bytes

    def fails():
        raise RuntimeError("PdhAddEnglishCounterW failed")

    monkeypatch.setattr("psutil.swap_memory", fails)
    assert available_bytes() > 0


def test_a_routing_whose_machines_are_left_out_says_so():
    routing = "item,route,work_centre_id,processing_time_per_unit | A,usual,saw,2"
    notes = read(routing=routing).notes
    assert any('"work_centre_id=routing.resource"' in note for note in notes)
    assert any("processing_time_per_unit=routing.unit_time" in note for note in notes)


def test_a_mapped_header_that_ends_in_pct_holds_percentages():
    given = plant(items="item | A | B", demand=ONE_ORDER, bom="parent,component,loss_pct | A,B,2")
    problem = lw.read(given, columns={"loss_pct": "bom.scrap"})
    assert lw.mrp(problem).orders.set_index("item")["quantity"]["B"] == pytest.approx(20 * 1.02)


def test_a_column_that_the_files_other_table_reads_is_not_called_left_out():
    given = plant(items="item | A", demand=ONE_ORDER, stock="item,counted,reserved_qty | A,9,4")
    entries = [
        {"table": "items", "columns": {"reserved_qty": "allocated"}},
        {"table": "inventory", "columns": {"counted": "quantity"}},
    ]
    problem = lw.read(given, files={"stock": entries})
    assert (problem.notes, problem.arrays.opening.tolist()) == ((), [5])
