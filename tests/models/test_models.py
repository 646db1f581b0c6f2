"""Each test with `solver` runs on every back end."""

import shutil

import numpy as np
import pulp
import pyomo.environ as pyo
import pytest

import lotwise as lw
from lotwise.choices import COMBINATIONS
from lotwise.methods.mip.exact import Exact
from lotwise.methods.settings import make_settings
from lotwise.models.backends import cbc, others
from lotwise.models.backends.base import Request
from lotwise.models.backends.catalogue import backend
from lotwise.models.matrix.compiling import compile_model
from lotwise.problem.data.schema import GOALS
from lotwise.problem.goals import Objective
from lotwise.runtime.search import Search
from tests.oracle import Oracle
from tests.plants import demand, plant, single_item, table, workshop
from tests.random_plants import tiny
from tests.seeds import seeds

LOT_FOR_LOT = table("item,period,quantity" + "".join(f"|{i},{t},10" for i in "AB" for t in "123"))


@pytest.mark.parametrize("formulation", ["standard", "strong"])
@pytest.mark.parametrize("seed", seeds(3))
def test_every_solver_finds_the_optimum(solver, formulation, seed):
    costs = Oracle(tiny(seed)).all_feasible()["cost"]
    result = lw.solve(lw.build(tiny(seed), formulation), solver=solver, gap=0)
    assert result.status == ("optimal" if len(costs) else "infeasible")
    assert result.objective == (pytest.approx(costs.min()) if len(costs) else None)


@pytest.mark.parametrize("combine", COMBINATIONS)
@pytest.mark.parametrize("first", range(2))
def test_the_models_goal_values_are_the_evaluators(solver, combine, first):
    goals = list(GOALS[first::2])
    oracle, model = Oracle(tiny(6, goals=goals)), lw.build(tiny(6, goals=goals), combine=combine)
    result = lw.solve(model, solver=solver, gap=0)
    scores = oracle.score(oracle.all_feasible(), combine)
    assert result.objective == pytest.approx(
        scores.min() if combine in COMBINATIONS[:2] else scores.max(), abs=1e-5
    )
    assert {name: model.goal[name].value for name in goals} == pytest.approx(result.goals, abs=1e-4)


def test_big_m_allows_for_turning_surplus_into_cheaper_stock(solver):
    tables = plant(
        items="item,holding_cost,on_hand,setup_cost | A,1,0,1 | B,5,100,",
        bom="parent,component | A,B",
    )
    for method in ("milp", "auto"):
        result = lw.solve(tables | {"demand": demand(A=[10])}, method, solver=solver)
        assert (result.objective, result.bound) == pytest.approx((91, 91), rel=1e-4)


def test_big_m_allows_for_multiples_that_come_out_even_late():
    tables = plant(
        items="item,holding_cost,lot_multiple,setup_cost | A,0.01,,1 | B,50,7, | C,50,11,",
        bom="parent,component | A,B | A,C",
    )
    assert lw.solve(tables | {"demand": demand(A=[1])}, "milp").objective == pytest.approx(1.76)


def test_a_model_that_may_lose_demand_does_not_hoard():
    tables = single_item([10, 0, 0], on_hand=10, safety_stock=10, max_lot=0)
    result = lw.solve(tables | plant(goals="goal | unmet | below_safety"), "milp")
    assert (result.objective, result.bound) == pytest.approx((10, 10))  # hoarding would give 10 / 3


def test_a_setup_of_a_millionth_does_not_let_production_through_unpaid():
    problem = lw.read(single_item([1, 1e6], setup_cost=100, holding_cost=1))
    search = Search(problem, Objective(problem.goals), 10)
    exact = Exact(search, make_settings())
    x = np.zeros(len(exact.matrix.cost))
    x[exact.layout.in_plan.make[0]], x[exact.layout.in_plan.setup[0]] = [1, 1e6], [1e-6, 1]
    assert exact.polish(x).feasible
    assert search.value == pytest.approx(200)
    assert lw.solve(problem, "milp").status == "optimal"


def test_no_time_gives_unknown_and_no_error(solver):
    matrix = compile_model(lw.build(lw.generate_cmlsp(4, 6, 12))).matrix
    assert backend(solver).solve(matrix, Request(1e-3)).status == "stopped"
    assert lw.solve(workshop(), "milp", solver=solver, time_limit=0).status == "unknown"


def test_the_thread_count_may_change_between_solves():
    assert [lw.solve(workshop(), "milp", threads=n).objective for n in (1, 2, 1)] == [130] * 3


def test_the_solver_takes_a_warm_start(solver):
    result = lw.solve(workshop(), "milp", solver=solver, warm_start=LOT_FOR_LOT)
    assert result.warm_start_accepted
    assert result.history["objective"].dropna().iloc[[0, -1]].tolist() == pytest.approx([180, 130])


def test_an_infeasible_warm_start_is_not_accepted():
    with pytest.warns(lw.InputWarning, match="is infeasible"):
        result = lw.solve(workshop(), "milp", warm_start=LOT_FOR_LOT[:2])
    assert (result.warm_start_accepted, result.objective) == (False, 130)


def test_the_users_rule_binds_and_turns_away_a_start_that_breaks_it(solver):
    model = lw.build(workshop())
    model.rule = pyo.Constraint(expr=model.make["A", 2] + model.make["A", 3] == 10)
    model.frozen = pyo.Constraint(expr=model.make["B", 2] + model.make["B", 3] == 0)
    model.make["A", 2].fix(0)
    result = lw.solve(model.clone(), solver=solver)
    assert (result.method, result.objective, result.notes) == ("auto", pytest.approx(140), ())
    assert lw.solve(model, solver=solver, warm_start=LOT_FOR_LOT).objective == pytest.approx(140)
    assert model.make["A", 1].value == pytest.approx(20)


def test_an_edited_objective_is_reported_as_such():
    model = lw.build(workshop())
    model.objective.expr += 1000 * model.setup["A", 2] + 7
    result = lw.solve(model)
    assert (result.status, result.objective, result.plan.cost) == (
        "optimal",
        pytest.approx(137),
        130,
    )


def test_a_rule_that_forces_surplus_need_not_declare_it():
    def forced(**options):
        model = lw.build(single_item([10], setup_cost=5, holding_cost=1), **options)
        model.contract = pyo.Constraint(expr=model.make["A", 1] >= 50)
        return lw.solve(model)

    assert forced().objective == pytest.approx(45)
    assert forced(surplus={"A": 40}).objective == pytest.approx(45)


def test_a_plant_gets_only_the_families_that_it_needs():
    names = [family.name for family in lw.build(single_item([1])).component_objects(pyo.Constraint)]
    assert names == ["balance", "needs_setup"]  # the second gives every item its setup


def test_solver_options_pass_through_and_wrong_ones_are_refused(solver):
    good = {
        "highs": {"presolve": "off"},
        "cbc": {"cuts": "off"},
        "scip": {"presolving/maxrounds": 0},
    }
    assert lw.solve(
        workshop(), "milp", solver=solver, solver_options=good[solver]
    ).objective == pytest.approx(130)
    with pytest.raises(lw.InputError, match="nonsense"):
        lw.solve(workshop(), "milp", solver=solver, solver_options={"nonsense": 1})


def test_a_setting_that_a_solver_cannot_honour_gets_a_warning():
    with pytest.warns(lw.SolverWarning, match="threads"):
        lw.solve(workshop(), "milp", solver="scip", threads=2)


@pytest.mark.skipif(not shutil.which("glpsol"), reason="GLPK is not installed")
@pytest.mark.filterwarnings("ignore::lotwise.SolverWarning")
@pytest.mark.parametrize("name", ["glpk", "GLPK_CMD"])
def test_other_solvers_work_by_their_pyomo_or_pulp_name(name):
    result = lw.solve(workshop(), "milp", solver=name)
    assert (result.status, result.objective) == ("optimal", pytest.approx(130))


@pytest.mark.parametrize(
    ("name", "seconds", "status"),
    [("CPLEX_PY", 1, "infeasible"), ("CPLEX_PY", 17, "stopped"), ("CPLEX_CMD", 1, "stopped")],
)
def test_pulps_word_for_having_no_plan_is_not_always_a_proof(monkeypatch, name, seconds, status):
    """CPLEX_PY says "infeasible" at its time limit, and CPLEX_CMD whenever it finds no file."""

    def solve(problem, solver):
        problem.solutionTime = seconds
        return -1

    monkeypatch.setattr(pulp, "getSolver", lambda _, **given: pulp.LpSolver(**given))
    monkeypatch.setattr(pulp.LpProblem, "solve", solve)
    matrix = compile_model(lw.build(workshop())).matrix
    assert others._Pulp(name, frozenset(["time_limit"])).solve(matrix, Request(20)).status == status


def test_solvers_that_report_at_their_end_are_told_to_stop_early():
    matrix = compile_model(lw.build(workshop())).matrix
    for seconds, told in ((20, 17), (600, 594)):
        command = cbc._command(matrix, Request(seconds))
        assert float(command[command.index("-seconds") + 1]) == pytest.approx(told)
        assert others._settings(Request(seconds))["time_limit"] == told


def test_a_missing_solver_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(type(backend("scip")), "version", lambda _: None)
    with pytest.raises(lw.InputError, match=r'pip install ".\[scip\]"'):
        lw.solve(workshop(), solver="scip")


def test_strong_has_more_rows_and_a_higher_lp_bound():
    standard, strong, *_ = lw.model_statistics(workshop()).itertuples()
    assert standard.constraints < strong.constraints
    assert standard.lp_bound < strong.lp_bound <= 130 + 1e-6


def test_an_hour_is_worth_the_holding_that_it_saves():
    tables = workshop() | {"demand": demand(A=[5, 25])}
    plan = table("item,period,quantity | A,1,10 | A,2,20 | B,1,10 | B,2,20")
    assert lw.shadow_prices(tables, plan)["price"].tolist() == [0, 1]


def test_an_error_in_a_solvers_callback_is_not_taken_for_the_end_of_its_time(monkeypatch):
    monkeypatch.setattr("lotwise.methods.mip.exact.Exact.offer", lambda *given: 1 / 0)
    monkeypatch.setattr("lotwise.methods.mip.exact.Exact.polish", lambda *given: None)
    with pytest.raises(ZeroDivisionError):
        lw.solve(lw.example("bicycles"), "milp", time_limit=5)
