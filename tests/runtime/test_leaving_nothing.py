"""What a solve does to its process: threads, signals, memory and Numba's cache."""

import os
import signal
import subprocess
import sys
import threading
import tomllib
from pathlib import Path

import psutil
import pytest

import lotwise as lw

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it uses signals and limits")


def python(program, **options):
    return subprocess.run(
        [sys.executable, *program], capture_output=True, text=True, timeout=200, **options
    )


def test_nothing_runs_after_a_solve(solver):
    before = set(threading.enumerate()), set(psutil.Process().children())
    lw.solve(lw.build(lw.generate_cmlsp(8, 10, 24)), "milp", solver=solver, time_limit=0.5)
    assert set(threading.enumerate()) <= before[0]
    assert set(psutil.Process().children()) <= before[1]


def solving(tmp_path, *options):
    lw.write(lw.generate_cmlsp(5, 8, 15), tmp_path / "plant")
    return psutil.Popen(
        [sys.executable, "-m", "lotwise", "solve", tmp_path / "plant", "--out", tmp_path, *options],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def test_cbc_ends_with_a_sigterm(tmp_path):
    with solving(tmp_path, "--method", "milp", "--solver", "cbc") as process:
        next(line for line in process.stderr if "best" in line)
        while not (children := [c for c in process.children(True) if "cbc" in c.name()]):
            assert process.poll() is None
        process.terminate()
        process.wait(60)
    alive = psutil.wait_procs(children, timeout=5)[1]
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive)


def test_ctrl_c_again_and_again_keeps_the_plan(tmp_path):
    with solving(tmp_path) as process:
        next(line for line in process.stderr if "best" in line and line.split()[3] != "-")
        while process.poll() is None and not (tmp_path / "summary.json").exists():
            process.send_signal(signal.SIGINT)
            threading.Event().wait(0.02)
    assert lw.load(tmp_path).plan.feasible


def test_a_plant_that_cannot_fit_is_refused_with_its_size(tmp_path):
    import resource

    (tmp_path / "items.csv").write_text("item\n" + "".join(f"I{n}\n" for n in range(30_000)))
    (tmp_path / "demand.csv").write_text("item,period,quantity\nI0,1,1\nI0,1000,1\n")
    ran = python(
        ["-m", "lotwise", "solve", tmp_path],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31)),
    )
    assert (ran.returncode, "30,000 items and routes by 1,000 periods need" in ran.stderr) == (
        2,
        True,
    )


def test_kernels_run_where_no_folder_can_hold_their_cache():
    program = """
import tempfile
def refuse(*given, **options):
    raise PermissionError
tempfile.TemporaryFile = refuse  # Numba tries each place for its cache with this
import lotwise as lw
demand = {"item": "A", "period": [1, 2], "quantity": 1}
tables = {"items": {"item": ["A"], "setup_cost": 9}, "demand": demand}
print(lw.mrp(tables, "wagner_whitin").plan.cost)
"""
    assert python(["-c", program]).stdout == "9.0\n"


@pytest.mark.parametrize("executor", ["local", "dask"])
def test_a_study_needs_no_main_guard_and_reports_no_leak(tmp_path, executor):
    (tmp_path / "study.py").write_text(
        "import lotwise as lw\n"
        "plants = [lw.generate_cmlsp(1, 2, 3)]\n"
        f"found = lw.compare(plants, methods=['milp'], executor='{executor}')\n"
        "print(found.runs['status'][0])\n"
    )
    ran = python([tmp_path / "study.py"], env=os.environ)
    assert ran.stdout == "optimal\n"
    assert "leaked" not in ran.stderr


SLEEPING_STUDY = """
import os, pathlib, subprocess, sys
import lotwise as lw

def starts_a_solver(problem, time_limit, seed):
    solver = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    pathlib.Path(sys.argv[1], f"{os.getpid()}-{solver.pid}.pids").touch()
    solver.wait()

lw.compare([lw.generate_cmlsp(1, 2, 3)], methods=[starts_a_solver], seeds=3, jobs=1, time_limit=600)
"""


@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_the_workers_of_an_unguarded_script_and_their_solvers_end_with_it(tmp_path, ending):
    (tmp_path / "study.py").write_text(SLEEPING_STUDY)
    with psutil.Popen(
        [sys.executable, tmp_path / "study.py", tmp_path],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as study:
        while not list(tmp_path.glob("*.pids")):
            assert study.poll() is None
            threading.Event().wait(0.05)
        children = study.children(recursive=True)
        study.send_signal(getattr(signal, ending))
        study.wait(60)
    (started,) = tmp_path.glob("*.pids")
    assert set(map(int, started.stem.split("-"))) <= {child.pid for child in children}
    alive = psutil.wait_procs(children, timeout=5)[1]
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive)


def test_the_declared_versions_exclude_those_that_fail():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    from packaging.requirements import Requirement

    declared = map(Requirement, project["dependencies"] + project["optional-dependencies"]["scip"])
    allowed = {requirement.name: requirement.specifier for requirement in declared}
    failing = {"typer": "0.15.0", "pyscipopt": "5.3.0"}
    assert [name for name, version in failing.items() if version in allowed[name]] == []
