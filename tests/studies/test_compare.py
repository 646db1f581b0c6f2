import json
import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack

import pandas as pd
import psutil
import pytest

import lotwise as lw
from lotwise.studies import comparing, isolation
from lotwise.studies.comparison import COLUMNS, MODEL_COLUMNS
from tests.plants import demand, single_item, workshop, write_folder


def wait_for(condition):
    for _ in range(3000):
        if condition():
            return
        time.sleep(0.05)
    raise TimeoutError


def journal(out):
    path = out / "runs.jsonl"
    return path.read_text().split("\n")[1:] if path.exists() else []


@pytest.fixture
def in_process(monkeypatch):
    """Runs without the cost of a process each. Returns the runs that were made."""
    made = []
    monkeypatch.setattr(
        comparing, "run_isolated", lambda run: made.append(run) or isolation._outcome(run)
    )
    return made


def test_heuristics_run_once_per_seed_and_a_refusal_is_a_row(in_process):
    plants = {"shop": workshop(), "lots": single_item([1], lot_multiple=2, unit_cost=1)}
    found = lw.compare(plants, methods=["milp", "franca"], solvers=["highs", "scip"], seeds=2)
    credits = "origin", "own_objective", "iterations", "started_from"
    assert list(found.runs) == [*COLUMNS, *credits, *MODEL_COLUMNS]
    assert found.runs["method"].value_counts().to_dict() == {"milp": 8, "franca": 4}
    assert (
        found.runs.query("status == 'refused'")["reason"].str.contains("lot_multiple").tolist()
        == [True] * 2
    )
    assert found.summary[["plans", "wins"]].values.tolist() == [[4, 4], [4, 4], [2, 2]]


def test_a_run_without_a_plan_is_named_in_full(in_process, cli, tmp_path):
    tables = workshop() | {"demand": demand(A=[900, 0])}
    ran = cli("compare", write_folder(tmp_path / "full", tables), "--methods", "milp,franca")
    assert "full, milp default highs, seed 0: infeasible" in ran.stdout
    assert "full, franca, seed 0: " in ran.stdout


def test_only_what_has_changed_is_run_again(in_process, tmp_path):
    def study(tables, **options):
        return lw.compare({"shop": tables}, methods=["milp"], out=tmp_path, **options).runs

    study(workshop())
    assert (len(study(workshop(), seeds=2)), len(in_process)) == (2, 2)
    assert study(single_item([1], setup_cost=7))["objective"].tolist() == [7]
    study(workshop(), gap=0.5)
    assert len(in_process) == 4
    assert json.loads((tmp_path / "environment.json").read_text())["options"]["gap"] == 0.5


def test_the_summary_by_hand():
    """The gap of a is to its own bound of 80, and not to the 90 of b."""
    rows = [
        ("p", method, "", "", "", seed, "feasible", cost, bound, None, 1, "")
        for method, seed, cost, bound in (("a", 0, 100, 80), ("a", 1, 120, None), ("b", 0, 150, 90))
    ]
    summary = lw.Comparison(pd.DataFrame(rows, columns=COLUMNS), pd.DataFrame(), {}).summary
    assert summary[["wins", "excess", "gap", "spread"]].round(6).values.tolist() == [
        [1, 0.1, 0.2, 0.2],
        [0, 0.5, 0.4, 0],
    ]


class Fatal:
    """Unpickling this calls a function, in the run's own process."""

    def __init__(self, function, argument):
        self.call = function, (argument,)

    def __reduce__(self):
        return self.call


def test_a_crash_and_a_hang_become_reasons(monkeypatch):
    crash = isolation.Run(Fatal(os._exit, 7), {"time_limit": 1})
    assert "crashed with exit status 7" in isolation.run_isolated(crash)["reason"]
    missing = isolation.Run(Fatal(__import__, "a_missing_module"), {"time_limit": 1})
    assert "No module named 'a_missing_module'" in isolation.run_isolated(missing)["reason"]
    monkeypatch.setattr(isolation, "_COMPILING_SECONDS", 0.5)
    hang = isolation.Run(Fatal(time.sleep, 600), {"time_limit": 0})
    assert "hung" in isolation.run_isolated(hang)["reason"]


def test_a_crash_costs_only_its_own_run_and_a_worker_is_reused(tmp_path, capfd):
    def crashes(problem, time_limit, seed):
        print("out of licences", flush=True)
        os._exit(3)

    def notes_its_process(problem, time_limit, seed):
        (tmp_path / str(os.getpid())).touch()
        return [(item, t, 10) for item in problem.items for t in problem.periods]

    runs = lw.compare([workshop()], methods=[crashes, notes_its_process], seeds=2, jobs=1).runs
    assert runs["status"].tolist() == ["error", "error", "feasible", "feasible"]
    assert runs["reason"][0] == "crashed with exit status 3: out of licences"
    assert "licences" not in capfd.readouterr().out
    (worker,) = tmp_path.iterdir()
    assert not psutil.pid_exists(int(worker.name))


def test_a_function_that_cannot_be_sent_is_refused_before_any_run():
    lock = threading.Lock()

    def locked(problem, time_limit, seed):
        lock.acquire()

    with pytest.raises(lw.InputError, match="locked cannot be sent to another process"):
        lw.compare([workshop()], methods=[locked])


def test_a_killed_study_resumes(folder, tmp_path):
    out = tmp_path / "study"
    command = [
        sys.executable,
        "-m",
        "lotwise",
        "compare",
        folder,
        "--methods",
        "milp",
        "--seeds",
        "3",
        "--threads",
        "64",
        "--out",
        out,
    ]
    with subprocess.Popen(command) as study:
        wait_for(lambda: journal(out))
        study.kill()
    before = journal(out)
    assert len(before) < 3
    subprocess.run(command, check=True)
    assert journal(out)[: len(before)] == before
    assert len(journal(out)) == 3
    assert pd.read_csv(out / "runs.csv")[["plant", "seed", "objective"]].values.tolist() == [
        ["workshop", n, 130] for n in range(3)
    ]
    assert (out / "profile.png").exists()


def test_a_study_on_dask_survives_the_death_of_a_worker(tmp_path):
    from dask.distributed import Client, LocalCluster

    with ExitStack() as stack:
        cluster = stack.enter_context(
            LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None)
        )
        address, client = cluster.scheduler_address, stack.enter_context(Client(cluster))
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            address,
            "--host",
            "127.0.0.1",
        ]
        workers = [
            stack.enter_context(
                subprocess.Popen([*command, "--nthreads", "1", "--no-nanny", "--no-dashboard"])
            )
            for _ in range(2)
        ]
        stack.callback(lambda: [worker.kill() for worker in workers])
        client.wait_for_workers(2, timeout=120)

        def kill_one():
            wait_for(lambda: journal(tmp_path) and all(client.processing().values()))
            workers[0].kill()

        killer = threading.Thread(target=kill_one)
        killer.start()
        found = lw.compare([workshop()], methods=["milp"], seeds=6, scheduler=address, out=tmp_path)
        killer.join()
        assert workers[0].wait(10) != 0
    assert found.runs[["seed", "objective"]].values.tolist() == [[seed, 130] for seed in range(6)]
    assert len(journal(tmp_path)) == 6
