"""Encodings, delimiters, percentages and unit symbols, as people save them."""

import openpyxl
import pytest
import xlwt

import lotwise as lw
from tests.io.test_exports import read, totals
from tests.plants import plant

pytestmark = pytest.mark.filterwarnings("ignore::lotwise.InputWarning")
CLIPS = {"items": "item | clip | wire", "demand": "item,period,quantity | clip,1,1000"}


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Pipe ½ in", "10µF"]),
        ("cp1252", ["Crème fraîche", "Pâte à choux"]),
        ("cp1252", ["Tür", "Gehäuse", "Elbow 90°"]),
        ("cp1250", ["Śruba", "Łożysko", "Nakrętka"]),
        ("cp1250", ["Šroub", "Podložka", "Hřídel"]),
        ("cp1251", ["Гайка", "Шайба", "Втулка"]),
        ("cp932", ["自転車", "車輪", "ねじ①"]),
        ("gbk", ["自行车", "车轮"]),
        ("cp949", ["자전거", "바퀴"]),
    ],
)
def test_a_short_file_in_a_windows_code_page(tmp_path, encoding, names):
    (tmp_path / "items.csv").write_text("\n".join(["item", *names]), encoding)
    (tmp_path / "demand.csv").write_text(f"item,period,quantity\n{names[0]},1,5", encoding)
    assert list(lw.read(tmp_path).items) == names


def test_unmarked_utf_16_that_starts_with_another_script_needs_its_encoding(tmp_path):
    (tmp_path / "items.csv").write_text("Список\nitem\nГайка", "utf-16-le")
    (tmp_path / "demand.csv").write_text("item,period,quantity\nГайка,1,5", "utf-8")
    with pytest.raises(lw.InputError, match="--encoding utf-16-le"):
        lw.read(tmp_path)
    assert lw.read(tmp_path, encoding="utf-16-le").items == ("Гайка",)


@pytest.mark.parametrize(
    "text", ["part,week,ordered\nA,1,5", "sku,month\nA,1", "Teil,Zeit,Zahl\nA,1,a;b;c;d;e\nA,2,5"]
)
def test_a_comma_file_with_unknown_headers_keeps_its_columns(tmp_path, text):
    (tmp_path / "items.csv").write_text("item\nA")
    (tmp_path / "demand.csv").write_text(text)
    columns = lw.describe(tmp_path).columns.query("source == 'demand.csv'")
    assert columns["header"].tolist() == text.split("\n")[0].split(",")


def test_a_comma_file_whose_only_known_header_ends_in_a_unit(tmp_path):
    (tmp_path / "items.csv").write_text("lead,time,days\nA,1,2")
    assert lw.describe(tmp_path).columns["header"].tolist() == ["lead", "time", "days"]


@pytest.mark.parametrize(
    "header", ["scrap_percentage", "Scrap pct", "% Scrap", "Scrap (per cent)", "Scrap in percent"]
)
@pytest.mark.parametrize("value", [0.5, 0.2, 1])
def test_a_header_that_says_per_cent_holds_percentages(header, value):
    bom = f"parent,component,quantity,{header} | clip,wire,1,{value}"
    assert totals(read(**CLIPS, bom=bom))["wire"] == 1000 + 10 * value


@pytest.mark.parametrize("suffix", ["xlsx", "xls"])
@pytest.mark.parametrize(("shown", "wire"), [("0%", 1200), ("0.0", 1002), ('0.0"%"', 1002)])
def test_a_workbooks_format_says_whether_a_cell_is_a_percentage(tmp_path, suffix, shown, wire):
    rows = [["parent", "component", "quantity", "Scrap %"], ["clip", "wire", 1, 0.2]]
    for name, frame in plant(**CLIPS).items():
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
    if suffix == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.active["D2"].number_format = shown
    else:
        book = xlwt.Workbook()
        sheet = book.add_sheet("bom")
        for r, c in ((r, c) for r in range(2) for c in range(4)):
            sheet.write(r, c, rows[r][c], xlwt.easyxf(num_format_str=shown if c == 3 else "0"))
    book.save(tmp_path / f"bom.{suffix}")
    assert totals(lw.read(tmp_path))["wire"] == wire


@pytest.mark.parametrize(("unit", "kilograms"), [("Mg", 2000), ("mg", 2e-6), ("MG", 2e-6)])
def test_a_megagram_is_no_milligram(unit, kilograms):
    problem = read(items="item,unit | A,kg", demand=f"item,period,quantity,unit | A,1,2,{unit}")
    assert problem.arrays.demand.sum() == pytest.approx(kilograms)
    assert len(problem.notes) == (unit == "Mg")
