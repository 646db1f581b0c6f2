from collections import defaultdict
from types import SimpleNamespace

import pytest

import lotwise as lw
from lotwise.methods.auto import scheduler
from lotwise.methods.auto.improvers import Improver
from lotwise.problem.goals import Objective
from lotwise.runtime import clock
from lotwise.runtime.search import Search
from tests.plants import workshop


def seconds_given(monkeypatch, **gains):
    """By improver and half of the time. Each gains what its function of the time says."""
    given = defaultdict(float)

    def improver(name, gain):
        class Invented(Improver):
            applies = staticmethod(lambda context: True)

            def improve(self, seconds):
                given[name, self.search.elapsed > 200] += seconds
                self.search.value -= gain(self.search.elapsed) * seconds
                clock.spend(seconds)

        return Invented

    monkeypatch.setattr(scheduler, "IMPROVERS", [improver(*pair) for pair in gains.items()])
    monkeypatch.setattr(scheduler, "_GROWTH", 1.0)
    with clock.counting():
        search = Search(lw.read(workshop()), Objective(()), 400.0)
        search.value = 1e6
        scheduler.Scheduler(SimpleNamespace(search=search), 0).run()
    assert sum(given.values()) == pytest.approx(400, abs=0.1)
    return given


def test_time_follows_recent_gain_and_no_improver_starves(monkeypatch):
    given = seconds_given(monkeypatch, early=lambda t: 9 * (t < 200), steady=lambda t: 1)
    assert given["early", False] > 4 * given["steady", False] > 40
    assert given["steady", True] > 4 * given["early", True] > 40


def test_without_gains_the_time_is_shared_by_turns(monkeypatch):
    given = seconds_given(monkeypatch, one=lambda t: 0, other=lambda t: 0)
    assert given["one", False] == pytest.approx(given["other", False], abs=1)
