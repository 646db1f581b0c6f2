"""A cell means the same in every workbook format, and what lotwise writes stays as it is."""

import zipfile
from datetime import date, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

import lotwise as lw
from lotwise.io.files.xlsx import write_workbook
from tests.plants import demand, plant, write_folder

pytestmark = pytest.mark.filterwarnings("ignore::lotwise.InputWarning")
every_format = pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
NAMESPACES = " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
    for name in ("office", "table", "text")
)


def ods_cell(attributes, shown):
    return f"<table:table-cell {attributes}><text:p>{shown}</text:p></table:table-cell>"


def save_ods(path, rows):
    table = f'<table:table table:name="Sheet1">{"".join(rows)}</table:table>'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("content.xml", f"<office:body {NAMESPACES}>{table}</office:body>")


def save(path, header, texts, value, number_format, as_ods):
    """A header, and a row of texts that ends in one formatted value."""
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        book.active.append(header)
        book.active.append([*texts, value])
        book.active.cell(2, len(header)).number_format = number_format
        book.save(path)
    elif path.suffix == ".xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("Sheet1")
        for row, cells in enumerate((header, texts)):
            for column, text in enumerate(cells):
                sheet.write(row, column, text)
        value = value / timedelta(days=1) if isinstance(value, timedelta) else value
        sheet.write(1, len(texts), value, xlwt.easyxf(num_format_str=number_format))
        book.save(path)
    else:
        top, row = ("".join(ods_cell("", text) for text in cells) for cells in (header, texts))
        rows = (top, row + ods_cell(*as_ods))
        save_ods(path, (f"<table:table-row>{cells}</table:table-row>" for cells in rows))


@every_format
@pytest.mark.parametrize("ordered_as", ["00123", "123"])
def test_a_code_that_is_shown_with_leading_zeros_keeps_them(tmp_path, suffix, ordered_as):
    write_folder(tmp_path, {"demand": demand(**{ordered_as: [5]})})
    save(tmp_path / f"items.{suffix}", ["item"], [], 123, "00000", ('office:value="123"', "00123"))
    problem = lw.read(tmp_path)
    assert (problem.items, problem.arrays.demand.sum()) == (("00123",), 5)


@every_format
def test_a_cell_that_is_shown_as_a_percentage_is_not_divided_again(tmp_path, suffix):
    write_folder(tmp_path, plant(items="item | A | B") | {"demand": demand(A=[100])})
    as_ods = ('office:value-type="percentage" office:value="0.2"', "20%")
    save(tmp_path / f"bom.{suffix}", ["parent", "component", "Scrap %"], "AB", 0.2, "0%", as_ods)
    assert lw.read(tmp_path).table("bom")["quantity"].tolist() == [1.2]


@every_format
def test_a_date_cell_is_its_day(tmp_path, suffix):
    write_folder(tmp_path, plant(items="item | A"))
    header, as_ods = ["item", "quantity", "date"], ('office:date-value="2027-01-04"', "1/4/27")
    save(tmp_path / f"demand.{suffix}", header, "A5", date(2027, 1, 4), "m/d/yy", as_ods)
    assert lw.read(tmp_path).calendar.starts == (date(2027, 1, 4),)


@every_format
@pytest.mark.parametrize(("number_format", "shown"), [("[h]:mm", "136:00"), ("[h]", "136")])
def test_a_duration_of_several_days_is_its_hours(tmp_path, suffix, number_format, shown):
    write_folder(tmp_path, plant(items="item | A") | {"demand": demand(A=[1])})
    cell = timedelta(hours=136), number_format, ('office:time-value="PT136H00M00S"', shown)
    save(tmp_path / f"resources.{suffix}", ["resource", "capacity"], ["line"], *cell)
    problem = lw.read(tmp_path)
    assert (problem.arrays.capacity.sum(), problem.time_name) == (pytest.approx(136), "hours")


def test_repeated_cells_spaces_and_comments_of_an_ods_sheet(tmp_path):
    write_folder(tmp_path, {"items": pd.DataFrame({"item": ["A   B"]})})
    header = "".join(ods_cell("", text) for text in ("item", "1", "2", "3"))
    comment = "<office:annotation><text:p>urgent</text:p></office:annotation>"
    line = (
        f'<table:table-cell>{comment}<text:p>A <text:s text:c="2"/>B</text:p></table:table-cell>'
        "<table:table-cell/>" + ods_cell('office:value="5" table:number-columns-repeated="2"', "5")
    )
    empty = '<table:table-cell table:number-columns-repeated="16384"/>'
    rows = (
        f'<table:table-row table:number-rows-repeated="{count}">{cells}</table:table-row>'
        for cells, count in ((header, 1), (line, 3), (empty, 1_048_572))
    )
    save_ods(tmp_path / "demand.ods", rows)
    assert lw.read(tmp_path).arrays.demand.tolist() == [[0, 15, 15]]


@pytest.mark.parametrize("code", ["<r>a & b</r>", "{=A1}", "#N/A", "a_x000D_b", "a\x01b"])
def test_a_code_that_looks_like_markup_comes_back_from_a_workbook(tmp_path, code):
    lw.write({"items": {"item": [code]}, "demand": demand(**{code: [1]})}, tmp_path / "p.xlsx")
    assert lw.read(tmp_path / "p.xlsx").items == (code,)


def test_missing_dates_mixed_columns_and_long_text_can_be_written(tmp_path):
    day = pd.Timestamp("2027-01-04")
    frame = pd.DataFrame(
        {"due": [day, pd.NaT], "mixed": [day, 3], "text": ["x" * 40_000, None], "n": [np.inf, 1]}
    )
    write_workbook(tmp_path / "out.xlsx", {"rows": frame}, ())
    assert list(openpyxl.load_workbook(tmp_path / "out.xlsx")["rows"].values)[1:] == [
        (day, "2027-01-04", "x" * 32_767, "inf"),
        (None, 3, None, 1),
    ]
