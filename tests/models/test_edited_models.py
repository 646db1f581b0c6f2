"""What the user has edited is honoured in the result, and their model is left as it was."""

import highspy
import pyomo.environ as pyo
import pytest

import lotwise as lw
from tests.plants import demand, plant, single_item

METHODS = ["auto", "milp"]


def swapping():
    """A costs 4 a unit and B cannot be made, but the edit turns A into B for 1 a unit."""
    tables = plant(
        items="item,setup_cost,unit_cost,unmet_cost,orderable | A,5,2,50,yes | B,,,50,no"
    )
    model = lw.build(tables | {"demand": demand(A=[10], B=[10])}, surplus={"A": 10})
    model.swap = pyo.Var(domain=pyo.NonNegativeReals)
    for item, sign in (("A", -1), ("B", 1)):
        stock, sources = model.balance[item, 1].expr.args
        model.balance[item, 1].set_value(stock == sources + sign * model.swap)
    model.objective.expr += model.swap
    return model


@pytest.mark.parametrize("method", METHODS)
def test_an_edited_balance_decides_the_stock_and_the_costs(method, tmp_path):
    result = lw.solve(swapping(), method)
    lw.save(result, tmp_path / "out")
    for found in (result, lw.load(tmp_path / "out")):
        assert found.objective == pytest.approx(55)
        assert {k: v for k, v in found.costs.items() if v} == pytest.approx(
            {"setup": 5, "unit": 40, "own": 10}
        )
        assert found.plan.stock[["stock", "unmet"]].to_numpy().sum() == 0
        assert lw.mrp(found.plan).late_orders.empty


def test_a_setup_that_a_rule_asks_for_is_among_the_costs():
    model = lw.build(single_item([10, 0], setup_cost=50, holding_cost=1))
    model.setup["A", 2].fix(1)
    assert {k: v for k, v in lw.solve(model).costs.items() if v} == {"setup": 100}


def test_what_an_edited_objective_does_not_price_keeps_the_evaluators_value():
    model = lw.build(single_item([10, 10], setup_cost=50, holding_cost=1, backlog_cost=2))
    model.objective.expr = model.make["A", 2] + 0 * model.setup["A", 2] + 2 * model.backlog["A", 1]
    result = lw.solve(model, "milp")
    assert (result.objective, result.objective_name, result.plan.cost) == (0, "objective", 60)
    assert "own" not in result.costs


@pytest.mark.parametrize("method", METHODS)
def test_a_maximised_objective_keeps_its_sign_and_name(method, tmp_path):
    model = lw.build(single_item([10, 10], setup_cost=50, holding_cost=1))
    model.objective.deactivate()
    model.profit = pyo.Objective(expr=200 - model.objective.expr, sense=pyo.maximize)
    lw.save(result := lw.solve(model, method), tmp_path / "out")
    for found in (result, lw.load(tmp_path / "out")):
        assert (found.objective_name, found.maximises) == ("profit", True)
        assert (found.objective, found.bound) == pytest.approx((140, 140), rel=1e-4)
        assert sum(found.costs.values()) == pytest.approx(60)
    assert "profit 140" in repr(result)


def test_an_own_cost_is_shown_beside_goals():
    model = lw.build(
        single_item([10], unit_cost=1) | plant(goals="goal,weight | cost,1 | inventory,3")
    )
    model.trucks = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.fits = pyo.Constraint(expr=model.make["A", 1] <= 6 * model.trucks)
    model.objective.expr += 300 * model.trucks
    assert lw.solve(model).costs["own"] == pytest.approx(600)


def as_text(model):
    rows = model.component_data_objects(pyo.Constraint, active=True)
    return [str(row.expr) for row in rows], [
        v.bounds for v in model.component_data_objects(pyo.Var)
    ]


def by_highs(path):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    return highs.getObjectiveValue()


@pytest.mark.parametrize("formulation", ["standard", "strong", "facility-location"])
def test_big_m_is_widened_in_a_copy(tmp_path, formulation):
    """Nothing is needed in period 2, so big-M is 0 there. 50 cost a setup, and are held once."""
    model = lw.build(single_item([10, 0], setup_cost=5, holding_cost=1), formulation)
    model.contract = pyo.Constraint(expr=model.make["A", 2] >= 50)
    model.stock["A", 1].setlb(-1e-9)  # a loosening, for which the reformulation is left out
    before = as_text(model)
    for name in ("model.lp", "model.mps"):
        with pytest.warns(lw.InputWarning) as warned:
            lw.export(model, tmp_path / name)
        assert any("widened" in str(warning.message) for warning in warned)
        assert by_highs(tmp_path / name) == pytest.approx(60)
    result = lw.solve(model, effort=0.5)
    assert result.objective == pytest.approx(60)
    assert any('big-M is widened for "A"' in note for note in result.notes)
    assert (as_text(model), model.make["A", 2].value) == (before, pytest.approx(50))


def test_a_row_that_the_user_has_changed_is_not_widened():
    model = lw.build(single_item([10], setup_cost=5, holding_cost=1))
    model.needs_setup["A", 1].set_value(model.make["A", 1] <= 20 * model.setup["A", 1])
    model.contract = pyo.Constraint(expr=model.make["A", 1] >= 50)
    assert lw.solve(model, time_limit=5).plan is None


def test_a_cut_widens_no_big_m(tmp_path):
    model = lw.build(single_item([10, 10], setup_cost=50, holding_cost=1), "standard")
    model.cuts.covered = pyo.Constraint(expr=model.stock["A", 1] >= 10 * (1 - model.setup["A", 2]))
    lw.export(model, tmp_path / "model.lp")
    assert "-20.0 setup(A,1)" in (tmp_path / "model.lp").read_text()
    result = lw.solve(model)
    assert (result.status, result.objective, result.notes) == ("optimal", 60, ())


@pytest.mark.filterwarnings("ignore::lotwise.SolverWarning")
def test_a_cut_that_a_plan_breaks_is_named():
    model = lw.build(single_item([10, 10], setup_cost=50, holding_cost=1))
    model.cuts.wrong = pyo.Constraint(expr=model.setup["A", 2] >= 1 + model.stock["A", 1])
    result = lw.solve(model)
    assert result.objective == pyo.value(model.objective) == 60
    assert any("violates cuts.wrong" in note for note in result.notes)
    assert not any("bug" in note for note in result.notes)


def test_an_export_says_when_big_m_is_a_guess(tmp_path):
    """Each unit made earns 1, up to what a rule allows, which no argument about stock can know."""
    model = lw.build(single_item([1], setup_cost=5))
    model.sold = pyo.Var()
    model.limit = pyo.Constraint(expr=model.sold <= 200)
    model.made = pyo.Constraint(expr=model.sold == model.make["A", 1])
    model.objective.expr += -model.sold
    with pytest.warns(lw.InputWarning) as warned:
        lw.export(model, tmp_path / "model.lp")
    assert by_highs(tmp_path / "model.lp") == pytest.approx(-195)
    assert any("is a guess" in str(warning.message) for warning in warned)
    assert "may cut off the optimum" in (tmp_path / "model.lp").read_text()


def test_the_users_variables_keep_their_indices_as_columns(tmp_path):
    model = lw.build(single_item([10, 20], holding_cost=1))
    model.sizes = pyo.Set(initialize=["small, red"])
    model.boxes = pyo.Var(model.products, model.sizes, model.periods, bounds=(0, None))
    model.spare = pyo.Var([7], bounds=(1, 1))
    model.packed = pyo.Constraint(
        model.periods, rule=lambda m, t: 5 * m.boxes["A", "small, red", t] == m.make["A", t]
    )
    lw.save(result := lw.solve(model), tmp_path / "out")
    for table in (result.variables, lw.load(tmp_path / "out").variables):
        boxes = table[table["variable"] == "boxes"][["item", "sizes", "period", "value"]]
        assert boxes.to_numpy().tolist() == [["A", "small, red", 1, 2], ["A", "small, red", 2, 4]]
        assert table["index_1"].dropna().tolist() == [7]


def test_a_rewritten_balance_keeps_its_proof_and_its_whole_quantities():
    """5 come as a gift, so one order of 25 costs a setup, and 15 and 10 are held."""
    problem = lw.read(single_item([10, 10, 10], setup_cost=50, holding_cost=1))
    model = lw.build(problem)
    stock, sources = model.balance["A", 2].expr.args
    model.balance["A", 2].set_value(stock == sources + 5)
    result = lw.solve(model, "milp")
    assert (result.status, result.objective, result.plan.grid.sum()) == ("optimal", 75, 25)
    assert not result.plan.stock["backlog"].any() and not lw.check(problem, result.plan).feasible


def test_a_root_bound_does_not_rest_on_a_guessed_big_m():
    """500 more are made in period 3 and sold at 10. That takes a second setup, and 10 are held."""
    model = lw.build(single_item([10, 10, 10], setup_cost=50, holding_cost=1))
    model.sell = pyo.Var(bounds=(0, 500))
    stock, sources = model.balance["A", 3].expr.args
    model.balance["A", 3].set_value(stock == sources - model.sell)
    model.objective.deactivate()
    model.profit = pyo.Objective(expr=10 * model.sell - model.objective.expr, sense=pyo.maximize)
    assert lw.model_statistics(model)["lp_bound"].item() >= 5000 - 110
