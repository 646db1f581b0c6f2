import subprocess
import sys

import check_plan
import expert
import pytest
import textbook
from plant_files import Plant

import lotwise as lw
from tests.plants import solve_strictly, workshop


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_auto_closes_the_gap_on_any_number_of_threads(threads):
    result = lw.solve(workshop(), threads=threads)
    assert (result.status, result.objective) == ("optimal", pytest.approx(130))


@pytest.mark.parametrize("method", ["auto", "fix-optimize"])
def test_windows_run_on_every_solver(method, solver):
    result = lw.solve(lw.generate_cmlsp(2, 3, 5), method, solver=solver, gap=0.01)
    assert result.objective == pytest.approx(lw.solve(result.problem, "milp").objective, rel=0.011)


def test_a_method_can_be_the_warm_start():
    result = lw.solve(workshop(), "milp", warm_start="franca")
    assert (result.warm_start_accepted, result.objective) == (True, pytest.approx(130))


@pytest.mark.parametrize("method", ["ga", "de", "franca", "hga-lr"])
def test_a_result_is_never_worse_than_a_feasible_start(method):
    best = lw.solve(lw.generate_cmlsp(2, 2, 5), "milp")
    assert (
        lw.solve(best.problem, method, warm_start=best.plan, time_limit=0.2).objective
        <= best.objective
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "mlip"}, 'Did you mean "milp"'),
        ({"time_limit": -1}, "time_limit"),
        ({"threads": 0}, "threads"),
        ({"gamma": 2}, "gamma"),
        ({"formulation": "weak"}, "standard, strong"),
        ({"warm_start": "gaa"}, 'Did you mean "ga"'),
        ({"method": "ga", "options": {"populaton": 9}}, 'Did you mean "population"'),
        ({"method": "ga", "options": {"population": "many"}}, 'population cannot be "many"'),
        ({"method": "ga", "options": {"crossover_rate": 2}}, "from 0 to 1"),
    ],
)
def test_wrong_arguments_are_refused(arguments, message):
    with pytest.raises(lw.InputError, match=message):
        lw.solve(workshop(), **arguments)


@pytest.mark.parametrize("method", ["auto", "milp"])
@pytest.mark.parametrize(
    ("name", "optimum"), [("td-A-G0041545", 17496.48), ("td-B-G5141541", 15771)]
)
def test_published_optima(shared, method, name, optimum):
    assert lw.solve(shared / "benchmarks" / name, method).objective == pytest.approx(
        optimum, abs=0.01
    )


@pytest.mark.parametrize(
    ("name", "method"),
    [("factory-30", m) for m in ("auto", "lagrangian", "ga", "de")]
    + [("td-B-G5141541", m) for m in ("fix-optimize", "franca", "memetic", "hga", "hga-lr")],
)
def test_the_yardstick_accepts_our_plan_at_our_cost(shared, tmp_path, name, method):
    result = lw.solve(shared / "benchmarks" / name, method, time_limit=1.5)
    result.plan.orders.to_csv(tmp_path / "orders.csv", index=False)
    command = [
        sys.executable,
        "-B",
        shared / "yardstick/check_plan.py",
        shared / "benchmarks" / name,
        tmp_path / "orders.csv",
    ]
    verdict = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert float(verdict.split()[1].rstrip(",")) == pytest.approx(result.objective, abs=1e-3)


@pytest.mark.parametrize(
    ("shape", "method"),
    [("factory", m) for m in ("auto", "construction", "lagrangian", "ga", "de")]
    + [("cmlsp", m) for m in ("fix-optimize", "franca", "memetic", "hga", "hga-lr")],
)
def test_the_benchmarks_checker_accepts_our_plan_at_our_cost(shape, method, tmp_path):
    problem = lw.generate_factory(30, 12) if shape == "factory" else lw.generate_cmlsp(2, 3, 6)
    result = lw.solve(problem, method, effort=0.7)
    lw.write(problem, tmp_path / "plant")
    files = Plant(tmp_path / "plant")
    orders = result.plan.orders.set_index(["item", "period"])["quantity"].to_dict()
    assert check_plan.check(files, orders) == (pytest.approx(result.objective), [])
    assert check_plan.check(files, {at: quantity / 2 for at, quantity in orders.items()})[1]


@pytest.mark.parametrize("method", ["auto", "milp"])
@pytest.mark.parametrize("problem", [lw.generate_factory(4, 8, seed=1), lw.generate_cmlsp(2, 3, 4)])
def test_the_optimum_is_the_textbook_models(method, problem, tmp_path):
    lw.write(problem, tmp_path / "plant")
    optimum = textbook.solve(Plant(tmp_path / "plant"), 60, gap=0)["objective"]
    assert lw.solve(problem, method, gap=0).objective == pytest.approx(optimum)


def test_the_experts_cuts_keep_the_optimum(tmp_path):
    problem = lw.generate_cmlsp(2, 3, 4)
    lw.write(problem, tmp_path / "plant")
    rival, optimum = expert.Expert(Plant(tmp_path / "plant"), 600, None), lw.solve(problem, gap=0)
    rival.decide(rival.cells, whole=False)
    without_cuts, bound = rival.run(60), rival.add_cuts()
    rival.relax_and_fix()
    assert without_cuts < bound <= optimum.objective + 1e-6 <= rival.best + 1e-5


def test_a_search_that_finds_no_plan_says_what_would_not_fit(monkeypatch):
    monkeypatch.setattr("lotwise.methods.auto.strategy.branch_and_bound", lambda context: None)
    tables = workshop()
    tables["resources"]["capacity"], tables["demand"]["quantity"] = 11.9, [0, 0, 30]
    result = solve_strictly(tables, effort=0.3, threads=1)
    assert result.status == "unknown"
    assert "was still infeasible" in result.notes[0]
    assert "line" in result.notes[0]
