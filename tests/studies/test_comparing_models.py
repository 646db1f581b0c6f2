"""Formulations and edits as entrants, their bounds, and objectives that are maximised."""

from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
import pytest

import lotwise as lw
from lotwise.choices import FORMULATIONS
from lotwise.reports.latex import latex_table
from lotwise.studies import comparing, isolation
from tests import random_plants
from tests.plants import plant, single_item
from tests.reference_model import Reference
from tests.seeds import seeds

pytestmark = pytest.mark.filterwarnings("ignore::lotwise.InputWarning")


@pytest.fixture(autouse=True)
def made(monkeypatch):
    """The runs that were made. They take place in this process, which is quicker."""
    runs = []
    monkeypatch.setattr(
        comparing, "run_isolated", lambda run: runs.append(run) or isolation._outcome(run)
    )
    return runs


def compare(plants, **arguments):
    return lw.compare(plants, **{"methods": ["milp"], "effort": 2, "gap": 0, "jobs": 1} | arguments)


def two_periods():
    """The optimum is one order, for 50 + 20. With big-M at 30 and then 20, the LP makes 10 on a
    third of a setup, and 20 more for 50 / 30 + 1 each or on a whole setup: 50 / 3 + 50."""
    return single_item([10, 20], setup_cost=50, holding_cost=1)


def first_setup(model):
    model.cuts.first = pyo.Constraint(expr=model.setup["A", 1] >= 1)


def no_stock(model):
    model.stock["A", 1].setub(0)


def profit(model, revenue=300):
    model.objective.deactivate()
    model.profit = pyo.Objective(expr=revenue - model.objective.expr, sense=pyo.maximize)


def test_each_edit_and_formulation_has_its_own_root_bound(tmp_path):
    edits = {"plain": None, "my cut": first_setup}
    found = compare([two_periods()], formulations=FORMULATIONS, edits=edits, out=tmp_path)
    runs = pd.read_csv(tmp_path / "runs.csv")
    assert runs["edit"].tolist() == ["plain", "my cut"] * 4
    assert runs["objective"].tolist() == pytest.approx([70] * 8)
    assert runs["root_bound"].tolist() == pytest.approx([200 / 3] + [70] * 7)
    assert found.summary["root_gap"].tolist() == pytest.approx([1 / 21] + [0] * 7, abs=1e-9)
    table = pd.read_csv(tmp_path / "table-root-bound.csv")
    assert table["milp standard plain mean"][0] == pytest.approx(200 / 3)
    assert r"& 66.67 & \textbf{70.00}" in (tmp_path / "table-root-bound.tex").read_text()
    pd.testing.assert_frame_equal(lw.load(tmp_path).summary, found.summary, check_dtype=False)
    weakest, strongest = lw.plots.performance_profile(found, "root_bound").lines[:2]
    assert (weakest.get_ydata()[0], strongest.get_ydata()[0]) == (0, 1)
    assert weakest.get_xdata()[1] == pytest.approx(1 / 21)


def test_only_a_changed_edit_runs_again(tmp_path, made, monkeypatch):
    monkeypatch.setattr("lotwise.reports.studies._FIGURES", {})
    compare([two_periods()], edits={"plain": None, "mine": first_setup}, out=tmp_path)
    found = compare([two_periods()], edits={"plain": None, "mine": no_stock}, out=tmp_path)
    assert (len(made), found.runs["objective"].tolist()) == (3, [70, 100])


def test_the_common_edit_comes_first_and_a_heuristic_refuses_only_edited_models():
    def dearer(model):
        model.profit.expr -= 5

    found = compare([two_periods()], edit=profit, edits={"plain": None, "dearer": dearer})
    assert found.runs["objective"].tolist() == pytest.approx([230, 225])
    found = compare([two_periods()], methods=["franca"], edits={"plain": None, "mine": no_stock})
    assert found.runs["status"].tolist() == ["feasible", "refused"]
    assert found.runs["root_bound"].isna().all()


def test_a_maximised_objective_keeps_its_sign_and_name(tmp_path, monkeypatch):
    monkeypatch.setattr("lotwise.reports.studies._FIGURES", {})
    edits = {"plain": None, "no stock": no_stock}
    compare([two_periods()], edit=profit, edits=edits, formulations=["standard"], out=tmp_path)
    found = lw.load(tmp_path)
    assert found.maximises
    assert found.runs["objective_name"].tolist() == ["profit"] * 2
    assert found.runs["root_bound"][0] == pytest.approx(300 - 200 / 3)
    assert found.summary["excess"].tolist() == pytest.approx([0, 30 / 230])
    assert r"& \textbf{230.00} & 200.00" in latex_table(found)
    assert r"& 230.00 & \textbf{200.00}" in latex_table(found, "bound")


def test_a_profit_is_not_ranked_against_a_cost():
    found = compare([two_periods()], edits={"cost": None, "profit": profit})
    assert found.runs["sense"].tolist() == ["minimise", "maximise"]
    assert found.summary["excess"].tolist() == [0, 0]
    assert found.summary["conclusion"].tolist() == ["best", "best"]
    assert "textbf" not in latex_table(found)


def test_a_cut_that_the_runs_plan_breaks_is_its_reason():
    def invalid(model):
        model.cuts.wrong = pyo.Constraint(expr=model.setup["A", 2] >= 1)

    runs = compare([two_periods()], methods=["auto"], edits={"wrong": invalid}).runs
    assert runs["objective"][0] == 70
    assert "cuts.wrong, which therefore is not a valid inequality" in runs["reason"][0]


def test_the_nodes_of_all_of_a_runs_trees_are_added_up(monkeypatch):
    def solve(*arguments, **keywords):
        trees = pd.DataFrame({"nodes": [3, 4]})
        return replace(lw.solve(*arguments, **keywords), details={"branch_and_bound": trees})

    monkeypatch.setattr(isolation, "solve", solve)
    assert compare([two_periods()]).summary["nodes"].tolist() == [7]


@pytest.mark.parametrize("edits", [{}, [no_stock], {"mine": 3}, {"": None}])
def test_bad_edits_are_refused_before_any_run(edits, made):
    with pytest.raises(lw.InputError, match="edit"):
        compare([two_periods()], edits=edits)
    assert not made


@pytest.mark.parametrize("kind", ["with_every_rule", "with_sources"])
@pytest.mark.parametrize("seed", seeds(2))
def test_every_root_bound_lies_under_the_optimum(kind, seed):
    tables = getattr(random_plants, kind)(seed)
    runs = compare([tables], formulations=FORMULATIONS).runs
    if (optimum := Reference(tables, wide=200).optimum()) is None:
        assert runs["objective"].isna().all()
        return
    assert runs["objective"].tolist() == pytest.approx([optimum] * 4, abs=1e-3)
    assert runs["root_bound"].between(runs["root_bound"][0] - 1e-4, optimum + 1e-4).all()


def test_the_root_bound_of_a_dated_plant_includes_the_costs_that_no_decision_changes():
    """The 10 that are due today are late whatever is done, for 90. The 8 to make cost 3 each."""
    tables = plant(
        items="item,unit_cost,holding_cost,lead_time,backlog_cost | A,2,1,3 days,9 | B,1,1,2 days,",
        bom="parent,component | A,B",
        demand="item,date,quantity | A,2027-03-01,10 | A,2027-03-23,5",
        receipts="item,date,quantity | A,2027-03-04,7",
    )
    runs = compare([lw.read(tables, today="2027-03-01", bucket="week")]).runs
    assert (runs["root_bound"][0], runs["objective"][0]) == pytest.approx((114, 114))


def test_a_comparison_of_an_earlier_release_opens():
    found = lw.load(Path(__file__).parent / "comparison-format-1")
    assert found.summary[["method", "edit", "wins"]].values.tolist() == [["milp", "", 1]] * 2
    assert found.summary["reached"].tolist() == [1, 1]
    assert found.table.filter(like="mean").values.tolist() == [[130, 130]]
    assert found.table_of("root_bound").filter(like="mean").isna().all(axis=None)
    assert len(lw.plots.convergence_curves(found).lines) == 2


def test_an_hour_has_the_same_worth_for_a_profit_as_for_a_cost():
    """Each further hour saves a lost sale of 20."""
    tables = single_item([30, 30], setup_cost=50, holding_cost=1, unmet_cost=20) | plant(
        resources="resource,capacity | line,20", routing="item,resource,unit_time | A,line,1"
    )
    for edit, name in ((None, "cost"), (profit, "profit")):
        worth = lw.capacity_worth(tables, step=0.5, edit=edit, effort=1)
        assert worth.loc[0, "worth":"most_worth"].tolist() == pytest.approx([20] * 3, abs=0.02)
        assert worth.attrs["objective"] == name
