"""What a type checker and `help` tell a user agrees with what the functions accept."""

import dataclasses
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import lotwise as lw
from lotwise import choices
from lotwise.forecasting.forecasters import FORECASTERS
from lotwise.methods.registry import METHODS
from lotwise.models.building import FORMULATIONS
from lotwise.studies import keywords

ROOT = Path(__file__).parents[1]
CALLS = [
    # A call with a gap, what is right there, and a misspelling of it.
    ('lw.{}("plant")', "solve", "sovle"),
    ('lw.plots.{}(lw.solve("plant"))', "stock", "stok"),
    ('lw.solve("plant", "{}")', "milp", "mlip"),
    ('lw.solve("plant", combine="{}")', "max-min", "maxmin"),
    ('lw.build("plant", "{}")', "strong", "stong"),
    ('lw.level("plant", "{}")', "loa", "lao"),
    ('lw.forecast("history.csv", 4, method="{}")', "theta", "teta"),
    ('lw.compare(["plant"], methods=["{}"])', "franca", "franka"),
    ('lw.compare(["plant"], {}=1)', "effort", "efort"),
    ('lw.what_if("plant", dict(more="other"), {}=1)', "time_limit", "timelimit"),
    ('lw.tradeoff("plant", combine="{}")', "additive", "aditive"),
    ('lw.tradeoff("plant", {}=1)', "seed", "sead"),
    ('lw.scenarios("plant", {}=0.3)', "gamma", "gama"),
    ('lw.promise("plant", "result", "A", 5, 2, {}=1)', "freeze", "frieze"),
    ('lw.simulate("plant", replan="mrp", {}=1)', "effort", "efort"),
    ('lw.capacity_worth("plant", {}=2)', "jobs", "job"),
]


def test_mypy_accepts_each_right_call_and_reports_each_misspelt_one(tmp_path):
    right = [call.format(word) for call, word, _ in CALLS]
    wrong = [call.format(word) for call, _, word in CALLS]
    lines = ["import lotwise as lw", *right, *wrong]
    (sample := tmp_path / "sample.py").write_text("\n".join(lines))
    checked = subprocess.run(
        [sys.executable, "-m", "mypy", sample], cwd=ROOT, capture_output=True, text=True
    )
    numbers = re.findall(r"sample\.py:(\d+): error", checked.stdout)
    assert {lines[int(number) - 1] for number in numbers} == set(wrong), checked.stderr


@pytest.mark.parametrize(
    ("study", "passed_on", "set_by_the_study"),
    [
        (lw.what_if, keywords.StudyKeywords, set()),
        (lw.tradeoff, keywords.StudyKeywords, set()),
        (lw.scenarios, keywords.StudyKeywords, set()),
        (lw.promise, keywords.PromiseKeywords, set()),
        (lw.simulate, keywords.SimulateKeywords, {"method", "previous"}),
    ],
)
def test_a_study_declares_every_keyword_of_solve(study, passed_on, set_by_the_study):
    of_solve = set(inspect.signature(lw.solve).parameters)
    own = set(inspect.signature(study).parameters)
    assert passed_on.__optional_keys__ == of_solve - own - set_by_the_study


def test_every_declared_choice_is_implemented_and_no_other():
    assert set(choices.METHOD_NAMES) == set(METHODS)
    assert set(choices.FORMULATIONS) == set(FORMULATIONS)
    assert set(choices.FORECAST_METHODS) == {*FORECASTERS, "network"}


def test_the_docstring_of_a_result_lists_its_fields():
    listed = re.findall(r"^    (\w+): ", inspect.getdoc(lw.Result), re.MULTILINE)
    assert {field.name for field in dataclasses.fields(lw.Result)} <= set(listed)
