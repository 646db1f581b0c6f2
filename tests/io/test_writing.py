import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import lotwise as lw
from lotwise.io.files import staging as files
from lotwise.io.tables.writing import EXAMPLES
from lotwise.problem.data.catalogue import TABLES
from tests.plants import demand, single_item, table, workshop
from tests.random_plants import tiny

CODES = ["=1+1", "'=x", "-5", "@home", "00123", "1E5", "NA", 'a "b", c', "<b>", "Ж"]


@pytest.mark.parametrize("name", ["plant", "plant.xlsx"])
@pytest.mark.parametrize(
    "tables",
    [
        *(tiny(seed, goals=["cost", "unmet"]) for seed in range(3)),
        {"items": {"item": CODES}, "demand": demand(**{code: [1.125] for code in CODES})},
        single_item([0]) | {"demand": table("item,period,quantity | A,2027-W01,1 | A,2027-W05,2")},
        single_item([0])
        | {"demand": table("item,period,quantity | A,2027-01-31,1 | A,2027-04-30,2")},
        lw.generate_cmlsp(1, 2, 3),
    ],
)
def test_a_written_plant_reads_back_equal(tmp_path, tables, name):
    lw.write(tables, tmp_path / name)
    assert lw.read(tmp_path / name) == lw.read(tables)


def test_plants_that_differ_are_not_equal():
    assert lw.read(single_item([1])) != lw.read(single_item([2]))
    assert lw.read(single_item([1])) != lw.read(single_item([1], max_lot=0))


def test_a_code_that_looks_like_a_formula_gets_an_apostrophe(tmp_path):
    lw.write({"items": {"item": ["=1+1"]}, "demand": demand(**{"=1+1": [1]})}, tmp_path)
    assert (tmp_path / "items.csv").read_text() == "item\n'=1+1\n"


def test_an_existing_plant_is_not_overwritten(folder):
    with pytest.raises(lw.InputError, match="already there"):
        lw.example("bicycles", folder)
    assert lw.read(folder) == lw.read(workshop())


def test_the_template_has_every_column_and_can_be_filled_in(tmp_path):
    lw.template(tmp_path)
    assert list(pd.read_csv(tmp_path / "routing.csv")) == TABLES["routing"].names
    for name, row in (("items", "A"), ("demand", "A,1,5")):
        with (tmp_path / f"{name}.csv").open("a") as file:
            file.write(row)
    assert lw.read(tmp_path) == lw.read(single_item([5]))


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_example_can_be_written_and_read(tmp_path, name):
    assert lw.example(name, tmp_path) == lw.read(tmp_path)


def test_a_result_loads_whole(tmp_path):
    result = lw.solve(workshop(), "lagrangian", options={"iterations": 50})
    lw.save(result, tmp_path)
    loaded = lw.load(tmp_path)
    assert loaded.problem == result.problem
    assert (loaded.status, loaded.objective, loaded.bound) == (
        result.status,
        result.objective,
        result.bound,
    )
    assert loaded.plan.orders.equals(result.plan.orders)
    assert loaded.history.equals(result.history)
    assert (
        loaded.details["multipliers"].values.tolist()
        == result.details["multipliers"].values.tolist()
    )


def test_a_result_of_format_1_still_opens():
    result = lw.load(Path(__file__).parent / "format-1")
    assert (result.status, result.plan.cost, result.problem) == (
        "optimal",
        130,
        lw.read(workshop()),
    )


def test_a_result_of_a_newer_format_is_refused(tmp_path):
    (tmp_path / "summary.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(lw.InputError, match="format version 99"):
        lw.load(tmp_path)


@pytest.mark.parametrize("failing_move", [1, 4, 10])
def test_a_failed_write_leaves_the_earlier_result_whole(tmp_path, monkeypatch, failing_move):
    lw.save(lw.solve(workshop(), "milp"), tmp_path)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    other, moves, move = lw.solve(single_item([1]), "milp"), [], os.replace

    def failing(source, target):
        moves.append(source)
        if len(moves) == failing_move:
            raise OSError("the disk is full")
        move(source, target)

    monkeypatch.setattr(files.os, "replace", failing)
    with pytest.raises(OSError, match="disk is full"):
        lw.save(other, tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


KILLED_WRITE = """
import os, sys, lotwise as lw
moves, move = [], os.replace
def dying(source, target):
    moves.append(source)
    if len(moves) == int(sys.argv[2]):
        os._exit(9)
    move(source, target)
os.replace = dying
tables = lw.read(sys.argv[1]).tables
tables["items"]["setup_cost"] = 7
lw.write(tables | {"receipts": tables["demand"]}, sys.argv[1], overwrite=True)
"""


def write_and_die(folder, move):
    assert subprocess.run([sys.executable, "-c", KILLED_WRITE, folder, str(move)]).returncode == 9


@pytest.mark.parametrize("move", [3, 11, 12])  # 5 files move out, 6 move in, and then it is done
def test_a_killed_write_leaves_the_earlier_plant_whole(folder, move):
    before = sorted(os.listdir(folder))
    write_and_die(folder, move)
    assert lw.read(folder) == lw.read(workshop())
    assert sorted(os.listdir(folder)) == before


def test_a_file_that_was_saved_after_a_killed_write_is_not_replaced(folder):
    write_and_die(folder, 11)
    (folder / "routing.csv").write_text("mine")
    with pytest.raises(lw.InputError, match="a write to it has not finished"):
        lw.read(folder)
    assert (folder / "routing.csv").read_text() == "mine"


def test_check_takes_a_result_and_refuses_what_holds_no_orders():
    assert lw.check(workshop(), lw.solve(workshop())).cost == pytest.approx(130)
    with pytest.raises(lw.InputError, match="not list"):
        lw.check(workshop(), [1])
    impossible = single_item([1]) | {"firm_orders": table("item,period,quantity | A,1,1")}
    impossible |= {"bom": table("parent,component | A,B")}
    impossible["items"] = table("item,orderable | A,yes | B,no")
    with pytest.raises(lw.InputError, match="no plan to check"):
        lw.check(impossible, lw.solve(impossible))
