"""An analyst's own methods and rules, wherever a method or a plant goes."""

import subprocess
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from shutil import which

import highspy
import pandas as pd
import pyomo.environ as pyo
import pytest

import lotwise as lw
from lotwise.studies import comparing, isolation
from lotwise.studies.comparison import Comparison
from tests.plants import demand, plant, single_item, table, workshop


def lot_for_lot(problem, time_limit, seed):
    """On the workshop: three setups of each item, 180."""
    return [(item, t, 10) for item in problem.items for t in problem.periods]


def ever_better(problem, time_limit, seed):
    yield lot_for_lot(problem, time_limit, seed)
    yield [("A", 1, 30), ("B", 1, 30)]  # it overloads the line
    yield [("A", 1, 20), ("A", 3, 10), ("B", 1, 20), ("B", 3, 10)]


def test_a_function_is_a_method():
    result = lw.solve(workshop(), ever_better)
    assert (result.method, result.status, result.bound) == ("ever_better", "feasible", None)
    assert result.history["objective"].tolist() == [180, 130]


def test_orders_that_break_a_rule_are_no_plan():
    result = lw.solve(workshop(), lambda *_: [("A", 1, 30), ("B", 1, 30)])
    assert (result.status, result.plan) == ("unknown", None)
    assert "line, period 1: overloaded by 10" in result.notes[0]


def test_a_function_is_a_warm_start():
    result = lw.solve(workshop(), "milp", warm_start=lot_for_lot, effort=1)
    assert result.warm_start_accepted
    assert result.history["objective"].dropna().iloc[[0, -1]].tolist() == [180, 130]


def test_a_generator_is_left_at_the_time_limit():
    def endless(problem, time_limit, seed):
        while True:
            yield lot_for_lot(problem, time_limit, seed)

    assert lw.solve(workshop(), endless, time_limit=0.05).objective == 180


def test_a_failure_is_a_row_and_the_files_open_again(tmp_path, monkeypatch):
    def raises(problem, time_limit, seed):
        raise ZeroDivisionError("oh")

    def sleeps(problem, time_limit, seed):
        time.sleep(600)

    monkeypatch.setattr(isolation, "_OVERRUN_SECONDS", 2.0)
    methods = [raises, sleeps, ever_better]
    found = lw.compare({"a_1 & b": workshop()}, methods=methods, time_limit=4, jobs=1, out=tmp_path)
    assert found.runs["status"].tolist() == ["error", "error", "feasible"]
    assert found.runs["reason"].str[:7].tolist() == ["ZeroDiv", "overran", ""]
    assert r"a\_1 \& b & -- & -- & \textbf{130.00}" in (tmp_path / "table.tex").read_text()
    assert (tmp_path / "profile.png").exists()
    pd.testing.assert_frame_equal(lw.load(tmp_path).summary, found.summary, check_dtype=False)


@pytest.mark.parametrize("kind", ["processes", "dask"])
def test_a_local_function_and_rule_reach_every_executor(kind):
    def steady(problem, time_limit, seed):
        return [(item, t, 10) for item in problem.items for t in problem.periods]

    def no_stock(model):
        for t in model.periods:
            model.stock["A", t].setub(0)

    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        found = lw.compare(
            [lw.read(workshop())],
            methods=[steady, "milp", "ga"],
            edit=no_stock,
            effort=1,
            jobs=1,
            executor=pool if kind == "processes" else kind,
        )
    assert found.runs["status"].tolist() == ["feasible", "optimal", "refused"]
    assert found.runs["objective"][:2].tolist() == pytest.approx([180, 180])


def test_a_study_resumes_until_its_function_changes(tmp_path, monkeypatch):
    made = []
    monkeypatch.setattr(
        comparing, "run_isolated", lambda run: made.append(run) or isolation._outcome(run)
    )

    def study(cell_name, quantity):
        """A notebook compiles a cell under a new file name each time that it is run."""
        cell = f"QUANTITY = {quantity}\ndef own(*_): return [('A', 1, QUANTITY)]"
        exec(compile(cell, cell_name, "exec"), names := {"__name__": "__main__"})
        tables = single_item([10], unit_cost=1)
        return lw.compare([tables], methods=[names["own"]], out=tmp_path).runs["objective"][0]

    assert (study("cell 1", 10), study("cell 2", 10), len(made)) == (10, 10, 1)
    assert (study("cell 3", 12), len(made)) == (12, 2)


def test_the_plant_is_the_unit_of_the_test():
    """Eight plants that all agree give 2 / 2**8, and Holm doubles the smaller of two."""

    def summary(plants, seeds):
        worse = {"best": lambda p: 0, "bad": lambda p: 50 + p, "mixed": lambda p: (p - 2.4) * 0.1}
        rows = [
            (f"p{p}", method, "", "", seed, "feasible", 100 + more(p) + seed, None, 1.0)
            for p in range(plants)
            for seed in range(seeds)
            for method, more in worse.items()
        ]
        names = "plant method formulation solver seed status objective bound runtime"
        runs = pd.DataFrame(rows, columns=names.split()).astype({"bound": float})
        return Comparison(runs, pd.DataFrame(), {}).summary.set_index("method")

    many = summary(8, 1)
    assert many["conclusion"].tolist() == ["best", "worse", "inconclusive"]
    assert many["p_value"]["bad"] == pytest.approx(4 / 256)
    assert summary(2, 10)["conclusion"]["bad"] == "inconclusive"


def rent(model):
    """7 in each period in which A is in stock. The plan stays, and costs 137."""
    model.rented = pyo.Var(model.periods, domain=pyo.Binary)
    model.room = pyo.Constraint(
        model.periods, rule=lambda m, t: m.stock["A", t] <= 30 * m.rented[t]
    )
    model.objective.expr += 7 * sum(model.rented.values())


def test_a_saved_result_keeps_own_variables_and_costs(tmp_path):
    lw.save(lw.solve(workshop(), edit=rent, effort=1), tmp_path)
    result = lw.load(tmp_path)
    assert (sum(result.costs.values()), result.costs["own"]) == pytest.approx((137, 7))
    assert result.variables.query("variable == 'rented'")["value"].sum() == 1
    assert pd.read_csv(tmp_path / "variables.csv")["index"].tolist() == [1, 2, 3]
    assert "137" in lw.plots.costs(result).get_title()


def test_a_rule_holds_in_every_study():
    def small_lots(model):
        for t in model.periods:
            model.make["A", t].setub(10)

    tables = single_item([0, 10, 10], setup_cost=50, holding_cost=1, backlog_cost=99)
    solving = {"edit": small_lots, "effort": 1}
    fuzzy = tables | plant(lead_times="item,lead_time,possibility | A,0,1 | A,1,0.5")
    assert lw.scenarios(fuzzy, **solving).table["cost"].tolist() == [100, 100]
    goals = tables | plant(goals="goal | cost | inventory")
    assert lw.tradeoff(goals, gammas=[0.5], **solving)["cost"].tolist() == [100]
    dearer = {"dearer": lw.scale("items.setup_cost", 2)}
    assert lw.what_if(tables, dearer, **solving).table["objective"].tolist() == [100, 200]
    tables["demand"]["sd"] = tables["demand"]["quantity"] / 10
    simulation = lw.simulate(tables, replan="milp", runs=1, **solving)
    assert simulation.releases["quantity"].max() <= 10 + 1e-6


@pytest.mark.parametrize("method", ["auto", "milp"])
def test_every_item_has_a_setup_and_the_model_has_its_data(method):
    """A and B cost nothing to order, and B has two routes. One order each holds 10 and 10."""
    tables = plant(
        items="item,holding_cost | A,1 | B,2 | C,1",
        routing="item,route,unit_cost | B,x,0 | B,y,1",
    ) | {"demand": demand(A=[10, 10], B=[5, 5], C=[0, 3])}
    model = lw.build(tables)
    model.once = pyo.Constraint(["A", "B"], rule=lambda m, i: m.setup[i, 1] + m.setup[i, 2] <= 1)
    assert lw.solve(model, method, effort=1).objective == pytest.approx(20)
    assert [model.setup[i, t].value for i in "ABC" for t in (1, 2)] == [1, 0, 1, 0, 0, 1]
    data = model.data
    assert (data.demand["C", 2], data.holding_cost["B", 1], data.route_unit_cost["B", "y", 2]) == (
        3,
        2,
        1,
    )
    data = lw.build(workshop()).data
    assert (data.capacity["line", 3], data.setup_time["A", "line", 1], data.bom["A", "B"]) == (
        22,
        2,
        1,
    )


def test_a_refused_piecewise_says_what_to_use():
    def stepped(form):
        def edit(model):
            model.fee = pyo.Var()
            points = {"pw_pts": [0, 10, 20], "f_rule": [0, 10, 11], "pw_constr_type": "EQ"}
            model.curve = pyo.Piecewise(model.fee, model.make["A", 1], pw_repn=form, **points)
            model.objective.expr += model.fee

        return edit

    with pytest.raises(lw.InputError, match='pw_repn="INC"'):
        lw.solve(workshop(), edit=stepped("SOS2"))
    assert lw.solve(workshop(), edit=stepped("INC"), effort=1).objective == pytest.approx(140)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("writer", ["highs", "scip", "glpk"])
def test_another_solvers_solution_reads_back(tmp_path, cli, folder, writer, suffix):
    model, solution = str(tmp_path / f"m.{suffix}"), str(tmp_path / "m.sol")
    lw.export(folder, model)
    if writer == "highs":
        highs = highspy.Highs()
        highs.readModel(model)
        highs.run()
        highs.writeSolution(solution, 0)
    elif writer == "scip":
        scip = pytest.importorskip("pyscipopt").Model()
        scip.readProblem(model)
        scip.optimize()
        scip.writeBestSol(solution)
    elif which("glpsol"):
        flag = "--lp" if suffix == "lp" else "--freemps"
        subprocess.run(["glpsol", flag, model, "-o", solution], check=True)
    else:
        pytest.skip("GLPK is not installed")
    plan = lw.read_solution(folder, solution)
    assert (plan.feasible, plan.cost) == (True, pytest.approx(130))
    assert "130" in cli("check", folder, solution).output


@pytest.mark.parametrize(
    "text",
    [
        "Optimal - objective value 60\n 0 make(A,1) 20 0\n 2 setup(A,1) 1 50\n",
        "# Objective value = 60\nmake(A,1) 2e+01\nmake(A,2) 0\nsetup(A,1) 1\n",
        '<variable name="make(A,1)" index="0" value="20"/><variable name="setup(A,1)" value="1"/>',
    ],
)
def test_the_forms_of_cbc_gurobi_and_cplex(tmp_path, text):
    (path := tmp_path / "m.sol").write_text(text)
    tables = single_item([10, 10], setup_cost=50, holding_cost=1)
    assert lw.read_solution(tables, path).cost == 60
    with pytest.raises(lw.InputError, match="another plant"):
        lw.read_solution({"items": table("item | Z"), "demand": demand(Z=[1])}, path)
