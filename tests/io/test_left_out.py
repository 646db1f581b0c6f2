"""Whatever is not read is named, until lotwise.toml maps or ignores it."""

import pandas as pd
import pytest

import lotwise as lw
from tests.io.test_exports import read, totals
from tests.io.test_messy_files import workbook
from tests.plants import plant, write_folder

pytestmark = pytest.mark.filterwarnings("ignore::lotwise.InputWarning")
TWO = {"items": "item | A | B"}


def test_one_note_names_each_files_unread_columns_and_save_ignores_them(tmp_path):
    tables = plant(
        items="item,Colour,Empty,SafetyLevel,Name,Description | A,red,,4,a,b",
        demand="item,period,quantity,Confirmed Qty, | A,1,20,3,x",
        Jobs="item,period,quantity | A,1,300",
    )
    write_folder(tmp_path, tables)
    (tmp_path / "forecast.json").write_text("{}")
    (tmp_path / "README.md").write_text("About this plant")
    rows = [["item", "quantity"], ["A", 1]]
    workbook(tmp_path / "inventory.xlsx", inventory=rows, March=rows)
    before = lw.read(tmp_path)
    notes = dict(note.split(": ", 1) for note in before.notes)
    assert len(notes) == len(before.notes)
    assert set(notes) == {
        *("items.csv", "demand.csv", "Jobs.csv", "forecast.json"),
        *(f"inventory.xlsx, sheet {title}" for title in ("Sheet", "March")),
    }
    named = [name for name in tables["items"] if f'"{name}"' in notes["items.csv"]]
    assert named == ["Colour", "SafetyLevel", "Name"]
    assert '"Confirmed Qty"' in notes["demand.csv"] and "Column 5" in notes["demand.csv"]
    lw.describe(tmp_path, save=True)
    assert (lw.read(tmp_path).notes, lw.read(tmp_path)) == ((), before)


def test_a_column_that_one_of_a_files_tables_reads_is_not_named(tmp_path):
    tables = plant(stock="item,lead_time,quantity,Shelf | A,1,9,top", demand="item,1,2 | A,0,9")
    files = {"stock": [{"table": "items"}, {"table": "inventory"}]}
    (note,) = lw.read(write_folder(tmp_path, tables), files=files).notes
    assert note.startswith('stock.csv: the column "Shelf" is left out.')
    lw.describe(tmp_path, files=files, save=True)
    assert lw.read(tmp_path).notes == ()


@pytest.mark.parametrize(("header", "cell"), [("RATE", 5), ("Anzahl", 5), ("Usage Level", "5 pcs")])
def test_a_bom_with_unread_numbers_and_no_quantity_stops_the_read(header, cell):
    bom = f"parent,component,{header} | A,B,{cell}"
    with pytest.raises(lw.InputError, match=f'"{header}" holds numbers'):
        read(**TWO, bom=bom)
    assert totals(read({"columns": {header: "bom.quantity"}}, **TWO, bom=bom))["B"] == 5
    assert totals(read({"columns": {header: ""}}, **TWO, bom=bom))["B"] == 1


def test_save_does_not_ignore_a_column_that_stops_the_read(cli, tmp_path):
    tables = plant(**TWO, demand="item,1 | A,1", bom="parent,component,RATE | A,B,5")
    assert "RATE" not in lw.describe(write_folder(tmp_path, tables)).settings
    assert cli("mrp", tmp_path, "--column", "RATE=").exit_code == 0


@pytest.mark.parametrize(
    ("header", "row", "guesses"),
    [
        ("period,forecast_id,forecast_qty", "1,7,5", {"forecast_qty": "demand.quantity"}),
        ("period,forecast_error,forecast_qty", "1,7,5", {"forecast_qty": "demand.quantity"}),
        ("period,forecast_model,forecast_mean", "1,ets,5", {"forecast_mean": "demand.quantity"}),
        ("quantity,created_date,entry_date,ship_date", "5,1,1,1", {"ship_date": "demand.period"}),
    ],
)
def test_describe_guesses_the_likeliest_column(header, row, guesses):
    columns = lw.describe(plant(items="item | A", demand=f"item,{header} | A,{row}")).columns
    assert dict(columns.query("guess != ''")[["header", "guess"]].to_numpy()) == guesses


def test_uneven_dates_are_gathered_into_weeks_only_if_no_figure_is_per_period():
    demand = "item,date,quantity | A,2027-01-05,1 | A,2027-01-07,2 | A,2027-01-20,4"
    problem = read(items="item,Lead time (days) | A,3", demand=demand)
    assert problem.arrays.demand.tolist() == [[3, 0, 4]]
    assert "gathered into weeks" in problem.notes[0]
    for column in ("lead_time", "holding_cost", "max_lot"):
        with pytest.raises(lw.InputError, match="--bucket"):
            read(items=f"item,{column} | A,3", demand=demand)


@pytest.mark.parametrize("name", ["ice-cream", "sauces", "process-plant"])
def test_an_empty_code_is_refused_with_its_row(name):
    from lotwise.problem.data.catalogue import TABLES

    tables = lw.example(name).tables
    for key, frame in tables.items():
        for column in (c for c in TABLES[key].columns if c.filled and c.is_text):
            if column.name != "parent":  # an empty parent is the one above
                extra = frame.tail(1).assign(**{column.name: ""})
                changed = pd.concat([frame, extra], ignore_index=True)
                with pytest.raises(
                    lw.InputError, match=f"row {len(frame)}: {column.name} is empty"
                ):
                    lw.read(tables | {key: changed})


def test_an_item_with_no_code_is_refused_in_a_plant_with_changeovers():
    with pytest.raises(lw.InputError, match="items, row 2: item is empty"):
        read(
            items="item,setup_cost | A,1 | B,1 | ,1",
            resources="resource,capacity | line,9",
            routing="item,resource | A,line | B,line",
            changeovers="resource,from,to,cost | line,A,B,1",
        )


def test_saved_settings_hold_the_options_that_were_given_in_python(tmp_path):
    tables = plant(items="item | A", demand="item,period,quantity,a.b | A,1,5,1 | A,1,7,2")
    folder = write_folder(tmp_path, tables)
    lw.describe(folder, save=True, carrying_rate=0, files={"demand": {"keep": {"a.b": {1}}}})
    assert lw.read(folder).arrays.demand.sum() == 5
