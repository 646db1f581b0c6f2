import zipfile

import pandas as pd
import pytest

import lotwise as lw
from lotwise.io.files import sheets, workbook
from tests.plants import demand, single_item


def replace(folder, name, text):
    (folder / f"{name}.csv").write_text(text.replace("|", "\n") + "\n")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (
            "bom",
            "parent,component|A,B|A,BB",
            'bom.csv, row 3: component "BB" is not in items.csv. Did you mean "B"',
        ),
        (
            "routing",
            "item,resource|A,lime",
            'routing.csv, row 2: resource "lime" is not in resources.csv',
        ),
        ("bom", "parent,component|A,B|B,A", "bom.csv, row 3: the BOM has a cycle: A -> B -> A"),
        ("items", "item,min_lot|A,-1|B,0", 'items.csv, row 2: min_lot "-1" is negative'),
        ("items", "item,on_hand|A,1||B,lots", 'items.csv, row 4: on_hand "lots" is not a number'),
        ("items", "item,on_hand|A,nan|B,inf", 'row 3: on_hand "inf" is not a number'),
        (
            "items",
            "item,on_hand|A,1|B,1|A,2",
            "items.csv, row 4: .* row 2, and the rows disagree on on_hand",
        ),
        ("items", "item,lead_time|A,1.5|B,0", "row 2: lead_time .* whole number"),
        ("items", "item,yield|A,0|B,1.5", "(?s)row 2: .*above 0.*row 3: .*above 1"),
        ("items", "item,lot_rule|A,magic|B,", "row 2: lot_rule .* is none of"),
        ("items", 'item,on_hand|"A,1|B,2', "items.csv, row 2: a quote is opened"),
        ("demand", "item,period|A,1", 'demand.csv, row 1: column "quantity" is missing'),
        ("demand", "item,period,quantity|A,0,1", "row 2: period 0 is before the first"),
        ("demand", "item,period,quantity|A,,1", "row 2: period is empty"),
        ("demand", "item,period,quantity|A,1,1,5", "row 2: 4 cells under 3 headers"),
        ("demand", "item,period,quantity", "demand.csv: the table has no rows"),
        ("demand", "item,period,quantity|A,1001,1", "row 2: .*limit of 1,000 periods"),
        (
            "demand",
            'item,period,quantity|A,1,"1,500"',
            'row 2: quantity "1,500" is ambiguous.*--decimal',
        ),
        ("demand", "item;period;quantity|A;1;1.500", "ambiguous.*--decimal"),
        ("demand", "item,period,quantity|A,03/04/2027,1", "row 2: .*ambiguous.*--date-order"),
        ("demand", "item,date,qty|A,2027-01-04,1|A,2027-01-05,1|A,2027-01-09,1", "--bucket"),
        ("demand", "item,date,qty|A,2027-02-30,1", "row 2: .*no date in the calendar"),
        ("routing", "item,resource,unit_time,rate|A,line,2,2", "row 2: unit_time 2 and rate 2"),
        ("goals", "goal,best,worst|cost,5,1", "goals.csv, row 2: best, 5, must be under worst"),
    ],
)
def test_an_error_names_file_row_and_cause(folder, name, text, message):
    replace(folder, name, text)
    with pytest.raises(lw.InputError, match=message):
        lw.read(folder)


def test_errors_of_all_files_come_at_once_up_to_a_limit(folder):
    replace(folder, "items", "item,on_hand|A,x|B,0")
    replace(folder, "bom", "parent,component" + "".join(f"|A,Z{n}" for n in range(40)))
    with pytest.raises(lw.InputError, match=r"(?s)items.csv, row 2.*bom.csv, row 2.*16 more"):
        lw.read(folder)


def test_an_unknown_column_is_named_with_the_nearest_known_one():
    with pytest.warns(lw.InputWarning, match='"holding_cots".*the holding_cost'):
        lw.read(single_item([1], holding_cots=1))


def test_repeated_demand_adds_up_and_repeated_equal_items_are_one():
    tables = single_item([5], on_hand=1)
    problem = lw.read({name: pd.concat([frame, frame]) for name, frame in tables.items()})
    assert problem == lw.read(single_item([10], on_hand=1))


def test_demand_after_the_horizon_is_not_dropped_in_silence():
    with pytest.warns(lw.InputWarning, match="after the horizon"):
        assert lw.read(single_item([1, 1]) | {"periods": {"period": [1]}}).horizon == 1


def test_too_many_items_are_refused():
    with pytest.raises(lw.InputError, match="limit of 100,000 items"):
        lw.read({"items": {"item": range(100_001)}, "demand": demand(A=[1])})


def test_files_and_unpacked_workbooks_have_a_size_limit(folder, tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 2**21)
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 2**20)
    with pytest.raises(lw.InputError, match="unpacks to 2 MB"):
        lw.read(tmp_path / "big.xlsx")
    monkeypatch.setattr(sheets, "MAX_FILE_BYTES", 10)
    with pytest.raises(lw.InputError, match="past the limit"):
        lw.read(folder)


def test_a_damaged_workbook_is_bad_input(tmp_path):
    (tmp_path / "plant.xlsx").write_text("not a workbook")
    with pytest.raises(lw.InputError, match="plant.xlsx: not a readable"):
        lw.read(tmp_path / "plant.xlsx")


def test_a_row_of_totals_is_not_made_an_item_in_silence():
    tables = single_item([1]) | {"items": {"item": ["A", "Total:"], "safety_stock": [5, 7]}}
    with pytest.warns(UserWarning, match='"Total:" is read as a code'):
        lw.read(tables)


def test_a_row_of_totals_is_left_out_although_its_lead_time_rounds_to_fewer_periods():
    items = {"item": ["A", "B", "Total"], "on_hand": [5, 7, 12], "Lead time (days)": [2, 3, 5]}
    demand = {"item": "A", "date": ["2027-03-01", "2027-03-15"], "quantity": 5}
    with pytest.warns(UserWarning, match="holds totals"):
        plant = lw.read({"items": items, "demand": demand}, today="2027-03-01", bucket="week")
    assert list(plant.items) == ["A", "B"]


@pytest.mark.parametrize("spelling", ["Gro\u0308\u00dfe 2", "Gr\u00f6\u00dfe\xa02"])
def test_a_code_that_looks_the_same_finds_its_item(spelling):
    problem = lw.read({"items": {"item": ["Größe 2"]}, "demand": demand(**{spelling: [7]})})
    assert problem.tables["demand"][["item", "quantity"]].values.tolist() == [["Größe 2", 7]]
