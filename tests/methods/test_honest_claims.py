"""`optimal`, `bound` and `infeasible` can be believed. Each optimum is worked by hand."""

import re
import shutil

import pyomo.environ as pyo
import pytest

import lotwise as lw
from lotwise.methods import pipeline as solving
from lotwise.methods.tie_breaking import TIES_SHARE
from tests.plants import demand, plant, rescaled, single_item, workshop

COSTS = {"setup_cost": 50, "holding_cost": 0.1}


@pytest.fixture(params=["auto", "milp"])
def method(request):
    return request.param


def test_a_second_lot_uses_up_a_late_receipt(method):
    """One order of 98 C lets a second lot of A take the 16 B, which would cost 144 to hold."""
    tables = plant(
        items="item,min_lot,holding_cost,setup_cost | A,49,, | B,,9, | C,,,100",
        bom="parent,component | A,B | A,C",
        receipts="item,period,quantity | B,2,16",
    ) | {"demand": demand(A=[16, 0])}
    result = lw.solve(tables, method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(100))


def test_multiples_come_out_even_after_more_than_a_thousand_lots(method):
    """1009 x 1013 units of A leave no B and no C."""
    tables = plant(
        items="item,holding_cost,lot_multiple | A,0, | B,9,1009 | C,9,1013",
        bom="parent,component | A,B | A,C",
    ) | {"demand": demand(A=[1])}
    result = lw.solve(tables, method, effort=2)
    assert result.bound <= 1e-6
    assert result.status == "feasible" or result.objective == pytest.approx(0, abs=1e-6)


def test_a_rule_may_force_a_surplus(method):
    model = lw.build(single_item([50, 50], **COSTS))
    model.total = pyo.Constraint(expr=sum(model.make.values()) == 140)
    assert lw.solve(model, method).objective == pytest.approx(50 + 9 + 4)


@pytest.mark.parametrize(("wanted", "optimum"), [([50, 0, 50], 150), ([50, 0], 100)])
def test_a_forced_setup_is_paid(method, wanted, optimum):
    model = lw.build(single_item(wanted, **COSTS))
    model.setup.fix(1)
    result = lw.solve(model, method)
    assert (result.status, result.objective, pyo.value(model.objective)) == (
        "optimal",
        optimum,
        optimum,
    )


@pytest.mark.parametrize(("quantity", "time"), [(1e6, 1 / 3600), (1e-7, 1e5)])
def test_units_do_not_change_a_published_optimum(shared, quantity, time):
    tables = lw.read(shared / "benchmarks/td-B-G5141541").tables
    assert lw.solve(rescaled(tables, quantity, time), "milp").objective == pytest.approx(
        15771, abs=1.6
    )


@pytest.mark.parametrize(
    ("solver", "options"),
    [("cbc", {"ratioGap": 0.3}), ("highs", {"mip_rel_gap": 0.3}), ("glpk", {"mipgap": 0.3})],
)
@pytest.mark.filterwarnings("ignore::lotwise.SolverWarning")
def test_a_solvers_own_gap_is_no_proof(solver, options):
    if not lw.solvers().set_index("solver")["installed"][solver]:
        pytest.skip(f"there is no {solver}")
    problem = lw.generate_cmlsp(3, 3, 6)
    best = lw.solve(problem, "milp", gap=0).objective
    loose = lw.solve(problem, "milp", solver=solver, solver_options=options, formulation="standard")
    assert (loose.bound or 0) <= best + 1e-6


@pytest.mark.parametrize("domain", [pyo.RangeSet(0, 20, 5), pyo.Set(initialize=[0, 3, 20])])
def test_a_domain_with_holes_is_refused(domain):
    model = lw.build(workshop())
    model.values_allowed = domain
    model.trucks = pyo.Var(domain=model.values_allowed)
    model.fleet = pyo.Constraint(expr=model.trucks >= model.make["A", 1] - 9)
    with pytest.raises(lw.InputError, match="trucks has gaps in its domain"):
        lw.solve(model)


def test_an_unproved_payoff_table_is_no_ground_for_optimal():
    tables = lw.generate_cmlsp(5, 8, 15).tables | plant(
        goals="goal | cost | inventory", lead_times="item,lead_time,possibility | X,0,1"
    )
    tables["lead_times"]["item"] = tables["items"]["item"][0]
    found = lw.scenarios(tables, combine="max-min", effort=1, gap=1)
    assert found.chosen.status == "feasible"
    assert any("not proved" in note for note in found.chosen.notes)


def test_a_cost_has_no_negative_bound_and_an_optimum_of_0_no_gap(method):
    free = lw.solve(single_item([5, 5], holding_cost=1), method)
    assert (free.status, free.objective, free.bound, free.gap) == ("optimal", 0, 0, 0)
    hasty = lw.solve(lw.generate_cmlsp(5, 8, 15), method, effort=1, threads=1)
    assert hasty.history["bound"].min() >= 0  # NaN if there is none


@pytest.mark.parametrize(
    ("products", "goals"), [(8, "goal | cost"), (100, "goal | cost | inventory")]
)
def test_no_solve_ends_early_without_a_proof(products, goals, monkeypatch):
    """The larger plant's model cannot be built within its step's share of the time."""
    tables = lw.generate_cmlsp(products, 8, 30).tables | plant(goals=goals)
    ended, result_of = [], solving.result_of
    monkeypatch.setattr(
        solving, "result_of", lambda *given: ended.append(given[0].elapsed) or result_of(*given)
    )
    assert lw.solve(tables, threads=1, effort=2).status == "feasible"
    assert ended[0] >= 2 * (1 - TIES_SHARE)


def test_a_model_with_every_variable_fixed_is_solved(method):
    model = lw.build(workshop())
    lw.solve(model)
    for variable in model.component_data_objects(pyo.Var):
        variable.fix()
    result = lw.solve(model, method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(130))


def test_an_infeasible_solve_empties_the_model_and_names_the_rule(method):
    model = lw.build(workshop())
    lw.solve(model)
    model.little = pyo.Constraint([1], rule=lambda m, t: m.make["A", t] <= 7)
    result = lw.solve(model, method)
    assert (result.status, model.make["A", 1].value) == ("infeasible", None)
    assert "The rule little[1] cannot hold: it must be relaxed by 3." in result.notes


def test_a_dual_suffix_is_filled():
    """Each unit that the rule forces is held twice."""
    model = lw.build(single_item([10, 0], holding_cost=3))
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.plenty = pyo.Constraint(expr=model.make["A", 1] >= 12)
    result = lw.solve(model)
    assert model.dual[model.plenty] == pytest.approx(6)
    assert lw.shadow_prices(model, result).query("constraint == 'plenty'")["price"].item() == 6


@pytest.mark.parametrize("solver", ["highs", "cbc", "scip", "glpk"])
def test_a_large_seed_reaches_every_solver(solver):
    if solver == "glpk" and not shutil.which("glpsol"):
        pytest.skip("there is no glpk")
    assert lw.solve(workshop(), "milp", solver=solver, seed=2**40).objective == pytest.approx(130)


def test_components_may_be_named_like_lp_keywords(tmp_path):
    import highspy

    model = lw.build(workshop())
    model.free, model.end = pyo.Var(bounds=(1, 2)), pyo.Var(bounds=(2, 3))
    model.objective.expr += model.free + model.end
    lw.export(model, tmp_path / "model.lp")
    assert re.findall(r"\b(?:free|end)\b", (tmp_path / "model.lp").read_text()) == ["end"]
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "model.lp"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(133)


def test_no_solver_is_given_a_row_without_variables(monkeypatch):
    """Gurobi, CPLEX and Xpress fail on one."""
    from lotwise.models.backends.scip import Scip

    shortest, solve = [], Scip.solve

    def spy(self, matrix, request):
        shortest.append(min(len(list(row)) for row in matrix.rows()))
        return solve(self, matrix, request)

    monkeypatch.setattr(Scip, "solve", spy)
    model = lw.build(workshop())
    model.nothing = pyo.Constraint(expr=model.make["A", 1] - model.make["A", 1] <= 1)
    model.make["B", 3].fix(0)
    model.setup["B", 3].fix(0)
    assert lw.solve(model, "milp", solver="scip").objective == pytest.approx(130)
    assert min(shortest) > 0
