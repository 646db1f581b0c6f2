"""A run that is limited by its work repeats, however the machine's time passes."""

import itertools
import os
import subprocess
import sys
import time

import pyomo.environ as pyo
import pytest

import lotwise as lw
from lotwise.runtime import clock
from tests.plants import workshop


def edited():
    model = lw.build(lw.generate_factory(12, 8))
    model.rented = pyo.Var(within=pyo.NonNegativeReals)
    model.fits = pyo.Constraint(
        model.periods, rule=lambda m, t: sum(m.stock[i, t] for i in m.products) <= m.rented
    )
    model.objective.expr += 0.1 * model.rented
    return model


@pytest.mark.parametrize(
    ("plant", "arguments"),
    [
        (lambda: lw.generate_factory(40, 12), {"threads": 3}),
        (lambda: lw.generate_factory(40, 12), {"threads": 1}),
        (lambda: lw.generate_factory(60, 26), {"threads": 3}),
        (lambda: lw.generate_factory(8, 8), {"method": "milp"}),
        (lambda: lw.generate_factory(20, 10), {"method": "fix-optimize", "threads": 2}),
        (lambda: lw.generate_mps(8, 2, 6), {"combine": "torabi-hassini", "threads": 2}),
        (lambda: lw.example("process-plant"), {"threads": 2}),
        (edited, {"threads": 2}),
        (lambda: lw.generate_cmlsp(3, 4, 8), {"method": "hga-lr"}),
        (lambda: lw.example("cotton"), {"method": "iga"}),
    ],
)
def test_a_search_takes_the_same_course_when_its_threads_are_held_up(monkeypatch, plant, arguments):
    one = lw.solve(plant(), effort=0.5, **arguments)
    step_back, calls = clock.step_back, itertools.count()
    monkeypatch.setattr(
        clock, "step_back", lambda: time.sleep(0.02 * (next(calls) % 7 == 0)) or step_back()
    )
    other = lw.solve(plant(), effort=0.5, **arguments)
    assert one.plan.orders.equals(other.plan.orders)
    assert one.history.equals(other.history)
    assert len(one.history) > 1


def test_the_command_line_repeats_across_processes(tmp_path):
    lw.write(lw.generate_factory(24, 10), tmp_path / "plant")
    for run in "12":
        words = ["-m", "lotwise", "solve", "plant", "--effort", "1", "--threads", "2", "--out", run]
        environment = os.environ | {"PYTHONHASHSEED": run}
        subprocess.run([sys.executable, *words], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "1/orders.csv").read_text() == (tmp_path / "2/orders.csv").read_text()


def test_studies_take_it_too():
    plant = lw.generate_factory(16, 8)
    runs = lw.compare([plant], effort=0.5).runs
    assert runs["objective"][0] == lw.solve(plant, effort=0.5, threads=1).objective
    fuzzy = lw.example("fuzzy-lead-times")
    one, other = (lw.scenarios(fuzzy, alpha_cut=0.9, effort=0.3, combine="additive") for _ in "12")
    assert one.table.equals(other.table)


def test_a_time_limit_still_ends_it_and_says_so():
    result = lw.solve(lw.generate_factory(100), effort=1e6, time_limit=0.5)
    assert "time limit came before the effort" in " ".join(result.notes)
    assert not result.interrupted


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"effort": -1}, "effort must be"),
        ({"effort": 1, "solver": "cbc"}, "only with the solver highs"),
    ],
)
def test_what_cannot_be_counted_is_refused(arguments, message):
    with pytest.raises(lw.InputError, match=message):
        lw.solve(workshop(), **arguments)
