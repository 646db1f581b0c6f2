"""--out replaces only what an earlier result of ours left, and cells are not misread."""

import shutil
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter

import lotwise as lw
from tests.plants import workshop


@pytest.mark.parametrize(
    ("command", "name"), [("solve", "orders"), ("solve", "stock"), ("mrp", "records")]
)
def test_a_file_of_the_users_is_refused_before_solving(cli, folder, tmp_path, command, name):
    (tmp_path / f"{name}.csv").write_text("mine")
    ran = cli(command, folder, "--out", tmp_path)
    assert (ran.exit_code, f"holds {name}.csv" in ran.stderr, "best" in ran.stderr) == (
        2,
        True,
        False,
    )
    assert (tmp_path / f"{name}.csv").read_text() == "mine"


def test_other_files_stay_and_no_scratch_is_left(cli, folder, tmp_path):
    for name in ("records.csv", "scenarios.csv"):
        (tmp_path / name).write_text("mine")
    assert [cli("solve", folder, "--out", tmp_path).exit_code for _ in range(2)] == [0, 0]
    assert [(tmp_path / name).read_text() for name in ("records.csv", "scenarios.csv")] == [
        "mine"
    ] * 2
    assert not list(tmp_path.glob(".lotwise-*"))


def test_an_edited_result_is_no_longer_ours(tmp_path):
    result = lw.solve(workshop())
    lw.save(result, tmp_path)
    (tmp_path / "orders.csv").write_text("item,period,quantity,due,route\nA,1,30,1,\n")
    with pytest.raises(lw.InputError, match="orders.csv"):
        lw.save(result, tmp_path)


def test_a_result_without_its_digests_is_not_replaced(tmp_path):
    shutil.copytree(Path(__file__).parent / "format-1", tmp_path / "out")
    with pytest.raises(lw.InputError, match="orders.csv"):
        lw.save(lw.solve(workshop()), tmp_path / "out")


def test_a_formula_that_was_never_calculated_is_not_0(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "plant.xlsx") as book:
        book.add_worksheet("items").write_column(0, 0, ["item", "A"])
        sheet = book.add_worksheet("demand")
        sheet.write_row(0, 0, ["item", 1])
        sheet.write_row(1, 0, ["A", "=2*3"])
    with pytest.raises(lw.InputError, match="cell B2 is a formula with no saved value"):
        lw.read(tmp_path / "plant.xlsx")


def test_a_merged_cell_holds_for_its_rows(tmp_path):
    book = openpyxl.Workbook()
    for name, rows in {
        "items": [["item", "on_hand"], ["A", 4], ["B"]],
        "demand": [["item", 1], ["A", 1]],
    }.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book["items"].merge_cells("B2:B3")
    del book["Sheet"]
    book.save(tmp_path / "plant.xlsx")
    assert lw.read(tmp_path / "plant.xlsx").arrays.opening.tolist() == [4, 4]
