import json
import signal
import subprocess
import sys

import pandas as pd
import pytest

import lotwise as lw
from tests.plants import demand, write_folder


def test_solve_writes_the_contracts_files_and_check_agrees(cli, folder, tmp_path):
    out = tmp_path / "out"
    ran = cli("solve", folder, "--out", out)
    assert ran.exit_code == 0
    assert "classic MRP with its cheapest lot rule" in ran.stdout
    assert "gap" in ran.stderr
    assert {
        name: ",".join(pd.read_csv(out / f"{name}.csv")) for name in ("orders", "stock", "load")
    } == {
        "orders": "item,period,quantity,due,route",
        "stock": "item,period,stock,backlog,unmet",
        "load": "resource,period,load,capacity,overtime",
    }
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["status"], summary["objective"], summary["goals"]) == (
        "optimal",
        130,
        {"cost": 130},
    )
    checked = cli("check", folder, out / "orders.csv")
    assert (checked.exit_code, "130.00" in checked.stdout) == (0, True)
    assert cli("solve", folder, "--warm-start", out / "orders.csv", "--out", out).exit_code == 2


def test_an_infeasible_plant_exits_with_1_and_leaves_no_stale_plan(cli, folder, tmp_path):
    out = tmp_path / "out"
    cli("solve", folder, "--out", out)
    write_folder(folder, {"demand": demand(A=[99])})
    ran = cli("solve", folder, "--strict", "--out", out)
    assert (ran.exit_code, '"line" lacks 79 units of time' in ran.stdout) == (1, True)
    assert not (out / "orders.csv").exists() and not (out / "release.csv").exists()
    assert pd.read_csv(out / "violations.csv")["amount"].tolist() == [79]
    assert "It is not feasible" in (out / "report.html").read_text()
    assert cli("check", folder, out / "closest_orders.csv").exit_code == 1
    assert not lw.load(out).closest.feasible


@pytest.mark.parametrize(
    "words",
    [
        "solve nowhere",
        "solve PLANT --option size",
        "solve PLANT --solver nothing",
        "solve PLANT --out PLANT/items.csv",
        "check PLANT nothing.csv",
        "export PLANT model.txt",
        "mrp PLANT --rule magic",
        "level PLANT --option order=4",
        "scenarios PLANT",
        "compare PLANT --methods magic",
        "example nothing here",
    ],
)
def test_bad_input_exits_with_2(cli, folder, words):
    ran = cli(*(word.replace("PLANT", str(folder)) for word in words.split()))
    assert (ran.exit_code, ran.stdout) == (2, "")
    assert ran.stderr


def test_mrp_and_level_exit_with_0_despite_a_past_due_order(cli, tmp_path):
    assert cli("example", "liao-material-2", tmp_path / "plant").exit_code == 0
    ran = cli("mrp", tmp_path / "plant", "--out", tmp_path / "out")
    assert (ran.exit_code, "Gross requirements" in ran.stdout, "past due" in ran.stdout) == (
        0,
        True,
        True,
    )
    assert ",".join(pd.read_csv(tmp_path / "out/records.csv")) == (
        "item,period,gross,scheduled,projected,net,planned_receipt,planned_release,available"
    )
    ran = cli("level", tmp_path / "plant", "--option", "fsc=1000", "--out", tmp_path / "out")
    assert (ran.exit_code, "IROL" in ran.stdout, "past due" in ran.stdout) == (0, True, True)
    assert pd.read_csv(tmp_path / "out/load.csv")["load"].max() <= 100


def test_scenarios_writes_its_table_and_the_chosen_plan(cli, tmp_path):
    lw.example("fuzzy-lead-times", tmp_path / "plant")
    ran = cli(
        "scenarios",
        tmp_path / "plant",
        "--alpha-cut",
        0.8,
        "--combine",
        "additive",
        "--out",
        tmp_path,
    )
    assert ran.exit_code == 0
    assert pd.read_csv(tmp_path / "scenarios.csv")["chosen"].tolist() == [1, 0]
    assert lw.load(tmp_path).plan.feasible


def test_the_small_commands(cli, folder, tmp_path):
    assert "bicycles" in cli("example").stdout
    assert all(name in cli("solvers").stdout for name in ("highs", "cbc", "scip"))
    cli("export", folder, tmp_path / "model.mps", "--formulation", "strong")
    assert "cover(A,1,2)" in (tmp_path / "model.mps").read_text()
    cli("template", tmp_path / "blank.xlsx")
    assert "lead_times" in pd.ExcelFile(tmp_path / "blank.xlsx", "openpyxl").sheet_names
    cli("forecast", folder / "demand.csv", "--periods", 1, "--out", tmp_path / "next.csv")
    assert (tmp_path / "next.csv").read_text() == "item,period,quantity,sd\nA,1,10,0\n"


def test_help_imports_nothing_heavy():
    program = (
        "import sys, lotwise.cli; sys.exit(bool({'numpy', 'pandas', 'pyomo'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
@pytest.mark.parametrize("method", ["auto", "hga"])
def test_ctrl_c_writes_the_best_plan_so_far(tmp_path, method):
    lw.write(lw.generate_cmlsp(5, 8, 15), tmp_path / "plant")
    command = [
        sys.executable,
        "-m",
        "lotwise",
        "solve",
        tmp_path / "plant",
        "--method",
        method,
        "--out",
        tmp_path,
    ]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if "best" in line and line.split()[3] != "-")
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    result = lw.load(tmp_path)
    assert (result.interrupted, result.plan.feasible) == (True, True)


@pytest.mark.parametrize(
    ("words", "problem"),
    [
        ("cmlsp --size 2x3x4 --seed 5", lambda: lw.generate_cmlsp(2, 3, 4, seed=5)),
        ("serial --setup high", lambda: lw.generate_serial(10, setup="high")),
        ("mps --utilisation 0.8", lambda: lw.generate_mps(utilisation=0.8)),
        ("factory --size 12 --tight", lambda: lw.generate_factory(12, tight=True)),
    ],
)
def test_generate_writes_the_plant_of_the_function(cli, tmp_path, words, problem):
    assert cli("generate", *words.split(), tmp_path / "plant").exit_code == 0
    assert lw.read(tmp_path / "plant") == problem()


@pytest.mark.parametrize(
    "words", ["mill", "cmlsp --size 3x4x5x6", "cmlsp --size big", "mps --tight", "factory --size 2"]
)
def test_generate_refuses_what_it_cannot_make(cli, tmp_path, words):
    assert cli("generate", *words.split(), tmp_path / "plant").exit_code == 2
