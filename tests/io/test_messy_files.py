"""Files as people save them give the same plant as the clean ones."""

import csv
import io
from datetime import date, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

import lotwise as lw
from tests.plants import demand, plant, single_item, table
from tests.random_plants import tiny
from tests.seeds import seeds

pytestmark = pytest.mark.filterwarnings("ignore::lotwise.InputWarning")
CLEAN = plant(
    items="item,holding_cost,on_hand,yield,phantom | Röhre,0.25,1500,0.9,no | 00123,1.5,0,1,no "
    "| 1E5,,,,no | NA,,,,yes",
    bom="parent,component,quantity | Röhre,NA,2 | NA,00123,1 | NA,1E5,1",
    resources="resource,capacity | line,40",
    capacity="resource,period,capacity | line,1,30 | line,2,7.5",
) | {"demand": demand(Röhre=[1200, 0, 2.5])}


def save(folder, tables, delimiter=",", encoding="utf-8", end="\n", name=str, cell=str, rows=list):
    for key, frame in tables.items():
        cells = frame.astype(object).where(frame.notna(), "").values.tolist()
        text = io.StringIO()
        lines = rows([list(frame.columns), *([cell(value) for value in row] for row in cells)])
        csv.writer(text, delimiter=delimiter, lineterminator=end).writerows(lines)
        (folder / name(f"{key}.csv")).write_bytes(text.getvalue().encode(encoding))
    return folder


def swap(**changes):
    return lambda value: changes.get(str(value), str(value))


def headers(change):
    return lambda rows: [list(map(change, rows[0])), *rows[1:]]


def padded(rows):
    return [["Export of Monday"], [], *(["", *row, "", "note"] for row in rows), [""] * 3]


def with_commas(value):
    return {"1500": "1.500"}.get(str(value), str(value).replace(".", ","))


def full_width(value):
    return {"1500": "１５００", "0.25": "０．２５", "2": "２"}.get(str(value), str(value))


def as_exported(tables, random):
    """The same plant, in forms that ERP systems use."""
    items, bom, routing = (tables[name].copy() for name in ("items", "bom", "routing"))
    stock = items[["item"]].assign(quantity=items.pop("on_hand").astype(float) / 2).dropna()
    items["Lead time (days)"] = 7 * items.pop("lead_time").astype(float) - random.integers(7)
    bom = bom.assign(quantity=bom["quantity"] * 80, parent_quantity=100, scrap="25%")
    if not bom["parent"].isin(bom["component"]).any():
        bom["parent"] = bom["parent"].mask(bom["parent"] == bom["parent"].shift())
    wanted = tables["demand"].pivot(index="period", columns="item", values="quantity")
    wanted = wanted.assign(Total=wanted.sum(axis=1)).rename_axis(index="week", columns=None)
    wanted.loc["Total"] = wanted.sum()
    return tables | {
        "items": items,
        "inventory": pd.concat([stock.assign(location="N"), stock.assign(location="S")]),
        "bom": bom,
        "routing": routing.assign(operation=10),
        "demand": wanted.reset_index(),
    }


DIALECTS = {
    "marked UTF-8": {"encoding": "utf-8-sig"},
    "UTF-16": {"encoding": "utf-16", "delimiter": "\t"},
    "unmarked UTF-16": {"encoding": "utf-16-le"},
    "Windows": {"encoding": "cp1252", "end": "\r\n"},
    "old line ends": {"end": "\r"},
    "TSV": {"delimiter": "\t", "name": lambda name: name.replace("csv", "tsv")},
    "capitals": {"name": str.upper, "rows": headers(str.upper)},
    "spaced headers": {"rows": headers(lambda name: name.replace("_", " ").title())},
    "synonyms": {
        "rows": headers(swap(item="SKU", quantity="Qty", period="Week", resource="Work centre"))
    },
    "decimal commas": {"delimiter": ";", "cell": with_commas},
    "quoted decimal commas": {"cell": with_commas},
    "thousands": {"cell": swap(**{"1500": "1,500", "1200.0": "1\u00a0200"})},
    "spaces": {"cell": lambda value: f" {value} "},
    "truth values": {"cell": swap(yes="TRUE", no="0")},
    "percentages": {"cell": swap(**{"0.9": "90 %"})},
    "title and padding": {"rows": padded},
    "dashes": {"cell": swap(**{"": "-"})},
    "full-width digits": {"cell": full_width},
    "numbers as text": {"cell": swap(**{"1500": "'1500", "0.25": '="0.25"'})},
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_each_dialect_reads_as_the_clean_plant(tmp_path, dialect):
    problem = lw.read(save(tmp_path, CLEAN, **DIALECTS[dialect]))
    assert problem == lw.read(CLEAN)
    assert problem.items == ("Röhre", "00123", "1E5")
    assert problem.arrays.opening[0] == 1500


@pytest.mark.parametrize("seed", seeds(6))
def test_random_plants_in_random_dialects_read_back(tmp_path, seed):
    random, tables = np.random.default_rng(seed), tiny(seed, goals=["cost", "idle"])
    style = {
        "delimiter": str(random.choice(list(",;\t"))),
        "encoding": str(random.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])),
        "end": str(random.choice(["\n", "\r\n", "\r"])),
        "name": random.choice([str, str.upper, str.title]),
        "cell": random.choice([str, with_commas]),
        "rows": random.choice([list, padded, headers(str.upper)]),
    }
    assert lw.read(save(tmp_path, tables, **style)) == lw.read(tables)
    exported = lw.read(save(tmp_path, as_exported(tables, random), **style), bucket="week")
    assert exported == lw.read(tables)


def test_a_cyrillic_code_page_is_found_and_said(tmp_path):
    tables = {"items": {"item": ["Велосипед", "Колесо"]}, "demand": demand(Велосипед=[1])}
    save(tmp_path, {key: pd.DataFrame(rows) for key, rows in tables.items()}, encoding="cp1251")
    with pytest.warns(lw.InputWarning, match="--encoding"):
        assert lw.read(tmp_path) == lw.read(tables)


def test_periods_may_run_across_the_top():
    wide = plant(
        demand="item,Week 1,Week 2,Week 3 | Röhre,1200,,2.5", capacity="resource,1,2 | line,30,7.5"
    )
    assert lw.read(CLEAN | wide) == lw.read(CLEAN)


def test_other_headers_can_be_mapped():
    tables = CLEAN | {"demand": CLEAN["demand"].rename(columns={"quantity": "Menge"})}
    assert lw.read(tables, columns={"Menge": "demand.quantity"}) == lw.read(CLEAN)


@pytest.mark.parametrize(("mark", "stock"), [("point", 1500), ("comma", 1.5)])
def test_an_option_settles_an_ambiguous_number(mark, stock):
    assert lw.read(single_item([1], on_hand="1,500"), decimal=mark).arrays.opening[0] == stock


@pytest.mark.parametrize(
    "spell",
    [
        *(
            lambda day, form=form: day.strftime(form)
            for form in (
                "%Y-%m-%d",
                "%d/%m/%Y",
                "%m/%d/%y",
                "%d.%m.%Y",
                "%d-%b-%y",
                "%B %d, %Y",
                "%Y%m%d",
                "%Y-%m-%d 00:00:00",
                "%G-W%V",
            )
        ),
        lambda day: day,
        lambda day: (day - date(1899, 12, 30)).days,
    ],
)
def test_evenly_spaced_dates_are_the_periods_and_a_gap_still_counts(spell):
    days = [date(2027, 1, 4) + timedelta(weeks=week) for week in (0, 1, 3)]
    tables = single_item([5, 6, 7])
    tables["demand"]["period"] = list(map(spell, days))
    problem = lw.read(tables)
    assert problem.arrays.demand.tolist() == [[5, 6, 0, 7]]
    last = lw.mrp(problem).orders["period"].iloc[-1]
    assert last in (pd.Timestamp("2027-01-25"), "2027-W04")
    assert lw.check(problem, lw.mrp(problem).plan.orders).feasible


@pytest.mark.parametrize(
    ("bucket", "periods", "first"), [("day", 31, 1), ("week", 5, 3), ("month", 2, 3)]
)
def test_order_lines_are_gathered_into_buckets(bucket, periods, first):
    lines = table("item,date,qty | A,2027-01-05,1 | A,2027-01-07,2 | A,2027-02-04,4")
    wanted = lw.read(single_item([0]) | {"demand": lines}, bucket=bucket).arrays.demand[0]
    assert (len(wanted), wanted[0], wanted[-1]) == (periods, first, 4)


def test_another_file_settles_the_order_of_day_and_month():
    dated = plant(
        demand="item,period,quantity | A,01/02/2027,1 | A,01/03/2027,1",
        receipts="item,period,quantity | A,25/01/2027,1",
    )
    problem = lw.read(single_item([0]) | dated)
    assert problem.calendar.starts == (date(2027, 2, 1), date(2027, 3, 1))
    assert problem.arrays.opening[0] == 1  # overdue


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_code_that_excel_stored_as_a_number_finds_its_item(tmp_path):
    items = [["Plant data"], [], ["Part number"], ["00123"], [4711]]
    wanted = [["SKU", date(2027, 1, 4), date(2027, 1, 11)], [123, 1, 2], ["4711", 3, None]]
    problem = lw.read(workbook(tmp_path / "plant.xlsx", ITEMS=items, Demand=wanted))
    assert problem.items == ("00123", "4711")
    assert problem.arrays.demand.tolist() == [[1, 2], [3, 0]]


def test_a_formula_without_a_value_is_not_read_as_empty(tmp_path):
    path = workbook(
        tmp_path / "plant.xlsx", items=[["item"], ["A"]], demand=[["item", 1], ["A", "=2*3"]]
    )
    with pytest.raises(lw.InputError, match="sheet demand, row 2: .*formula"):
        lw.read(path)
