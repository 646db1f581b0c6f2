"""Tiny plants against a model that shares no code with lotwise: bound <= optimum <= cost."""

import numpy as np
import pyomo.environ as pyo
import pytest

import lotwise as lw
from lotwise.choices import FORMULATIONS
from lotwise.heuristics.annealing.annealer import LotAnnealer
from lotwise.heuristics.annealing.metropolis import anneal
from lotwise.heuristics.construction.patterns import first_plans
from lotwise.heuristics.cooling import Stretch
from lotwise.heuristics.instance import InstanceBuilder
from lotwise.heuristics.relaxation import changeovers
from lotwise.heuristics.relaxation.pricing import PricedAscent
from lotwise.models.edits.reading import read_edits
from lotwise.problem.analysis.big_m import most_production
from lotwise.problem.goals import Objective
from lotwise.problem.linear.program import Program
from tests.plants import rescaled
from tests.random_plants import (
    with_changeovers,
    with_every_rule,
    with_perishables,
    with_sources,
    with_surplus,
)
from tests.reference_model import Reference
from tests.seeds import seeds

EXACT = [("auto", None), *(("milp", formulation) for formulation in FORMULATIONS)]
"""Their number is odd, so each meets the odd and the even seeds, whose plants differ in kind."""


def assert_solves(subject, optimum, method, proved=True, **options):
    result = lw.solve(
        subject, method, strict=True, gap=0, time_limit=20 if proved else 2, **options
    )
    if optimum is None:
        assert result.status == "infeasible"
        assert result.notes
        return result
    assert result.plan.feasible
    assert result.objective == pytest.approx(optimum, rel=1e-6, abs=1e-5 * (optimum == 0))
    assert result.bound <= optimum + 1e-6 * abs(optimum) + 1e-9
    assert result.status == "optimal" or not proved
    return result


def relaxed_bound(program, objective):
    instance = InstanceBuilder(program).at_prices(program.aims(objective)[0])
    ascent = PricedAscent(
        instance, lambda: most_production(program, objective).proved[:, 0] / program.arrays.unit
    )
    bounds = [*ascent.ascend(150, 9, 0.3)]
    ascent.couple()
    ascent.honour_lot_rules()
    if ascent.has_rows:
        bounds += ascent.price_rows(150, 9, 0.2)
    return max(*bounds, *ascent.ascend(150, 9, 0.1)) + program.constant


def assert_bound_holds(problem, optimum):
    if optimum is None:
        assert_solves(problem, None, "milp")
    else:
        bound = relaxed_bound(Program.of(problem), Objective(problem.goals))
        assert -np.inf < bound <= optimum + 1e-4


@pytest.mark.parametrize("seed", seeds(4))
def test_using_up_a_surplus_is_never_cut_off(seed):
    problem, optimum = lw.read(with_surplus(seed)), Reference(with_surplus(seed)).optimum()
    for method in ("milp", "auto"):
        assert_solves(problem, optimum, method, proved=False)
    if optimum is not None:
        assert relaxed_bound(Program.of(problem), Objective(problem.goals)) <= optimum + 1e-5


@pytest.mark.parametrize("seed", seeds(4))
def test_the_rules_combine(seed):
    tables = with_every_rule(seed)
    problem, optimum = lw.read(tables), Reference(tables, wide=200).optimum()
    for method, formulation in (("milp", "standard"), ("milp", "strong"), ("auto", None)):
        result = assert_solves(problem, optimum, method, formulation=formulation)
    if optimum is not None:
        assert relaxed_bound(Program.of(problem), Objective(problem.goals)) <= optimum + 1e-5
        assert lw.check(lw.read(problem.tables), result.plan).cost == pytest.approx(optimum)


@pytest.mark.parametrize("seed", seeds(len(EXACT)))
def test_sources_and_processes_combine_with_the_older_rules(seed):
    tables = with_sources(seed)
    problem, optimum = lw.read(tables), Reference(tables, wide=200).optimum()
    method, formulation = EXACT[seed % len(EXACT)]
    result = lw.solve(
        problem, method, formulation=formulation, strict=True, gap=0, effort=3, threads=1
    )
    if optimum is None:
        assert result.status == "infeasible"
        return
    assert result.plan.feasible
    a = problem.arrays
    # Both models may hold stock back from late demand until it expires, and a plan may not.
    if (
        result.status == "optimal"
        or not (a.expiry.perishable & (a.may_be_late | a.may_be_lost)).any()
    ):
        assert result.objective == pytest.approx(optimum, rel=1e-5, abs=1e-4)
    assert result.objective >= optimum - 1e-4
    # By-products can leave big-M without a limit, and so a short solve without a bound.
    assert result.bound is not None or "by_products" in tables
    assert not (result.history["bound"] > optimum + 1e-4).any()
    assert relaxed_bound(Program.of(problem), Objective(problem.goals)) <= optimum + 1e-4
    again = lw.check(lw.read(problem.tables), result.plan)
    assert (again.feasible, again.cost) == (True, pytest.approx(result.objective))


@pytest.mark.parametrize("seed", seeds(16))
def test_the_relaxation_has_a_bound_whatever_expires(seed):
    tables = with_perishables(seed)
    problem, optimum = lw.read(tables), Reference(tables, wide=200).optimum()
    assert_bound_holds(problem, optimum)


def test_what_lies_below_a_perishable_item_keeps_its_lot_rules_in_the_bound():
    """One sack of 100 at 2 each, of which 90 and then 80 are held at 0.1."""
    plant = {
        "items": [
            {"item": "dough", "holding_cost": 1, "shelf_life": 0, "waste_cost": 1},
            {"item": "flour", "holding_cost": 0.1, "unit_cost": 2, "lot_multiple": 100},
        ],
        "bom": [{"parent": "dough", "component": "flour", "quantity": 1}],
        "demand": {"item": "dough", "period": [1, 2], "quantity": 10},
    }
    problem = lw.read(plant)
    bound = relaxed_bound(Program.of(problem), Objective(problem.goals))
    assert bound == pytest.approx(200 + 9 + 8, rel=0.02)


@pytest.mark.parametrize("seed", seeds(8))
def test_the_bound_holds_with_items_in_groups(seed, monkeypatch):
    monkeypatch.setattr(changeovers, "_MOST_GROUPS", 2)
    tables = with_changeovers(seed)
    problem, optimum = lw.read(tables), Reference(tables, wide=200).optimum()
    assert_bound_holds(problem, optimum)


def test_the_bound_knows_that_a_group_must_be_entered():
    """Both shades are due in each of six periods, and holding is too dear: six changes at 50."""
    names = [f"{shade} {n}" for shade in ("light", "dark") for n in (1, 2)]
    shades = [name.split()[0] for name in names]
    due = [(name, t) for n, name in enumerate(names) for t in range(1 + n % 2, 7, 2)]
    problem = lw.read(
        {
            "items": {"item": names, "holding_cost": 100, "changeover_group": shades},
            "demand": [{"item": name, "period": t, "quantity": 1} for name, t in due],
            "resources": {"resource": ["line"], "capacity": 10},
            "routing": {"item": names, "resource": "line", "unit_time": 1},
            "changeovers": {
                "resource": "line",
                "from": ["light", "dark"],
                "to": ["dark", "light"],
                "cost": 50,
            },
        }
    )
    assert 270 < relaxed_bound(Program.of(problem), Objective(problem.goals)) <= 300 + 1e-6


@pytest.mark.parametrize("seed", seeds(len(EXACT)))
def test_changeovers_combine_with_the_older_rules(seed):
    tables = with_changeovers(seed)
    problem, optimum = lw.read(tables), Reference(tables, wide=200).optimum()
    method, formulation = EXACT[seed % len(EXACT)]
    result = lw.solve(
        problem, method, formulation=formulation, strict=True, gap=0, effort=3, threads=1
    )
    if optimum is None:
        assert result.status == "infeasible"
        return
    assert result.plan.feasible
    assert result.objective == pytest.approx(optimum, rel=1e-5, abs=1e-4)
    assert result.history["bound"].max() <= optimum + 1e-4
    assert relaxed_bound(Program.of(problem), Objective(problem.goals)) <= optimum + 1e-4
    for orders in (result.plan, result.plan.orders):
        again = lw.check(lw.read(problem.tables), orders)
        assert (again.feasible, again.cost) == (True, pytest.approx(optimum, rel=1e-5, abs=1e-4))


@pytest.mark.parametrize("generate", [with_every_rule, with_sources, with_changeovers])
@pytest.mark.parametrize("seed", seeds(4))
def test_the_annealing_counts_as_the_evaluator_does(seed, generate):
    """Carry-overs are compared in heuristics/test_against_the_evaluator.py."""
    tables = generate(seed)
    tables["resources"] = tables["resources"].assign(carry_over=None, initial_setup=None)
    problem = lw.read(tables)
    program, a = Program.of(problem), problem.arrays
    instance = InstanceBuilder(program).at_prices(program.goal("cost"))
    annealer = LotAnnealer(instance, np.random.default_rng(seed))
    start, loader = instance.outward(next(first_plans(instance.arrays))), annealer._loader
    annealer._begin(start, 0.4)
    before = lw.Plan.from_grid(problem, start, None, loader.shares, loader.run_order)
    for _ in range(20):
        loader.load(instance.inward(before.grid), run_order=before.run_order)
        least = 100 * annealer.penalties.least(loader.state.rows["load"], 1.0)
        change = anneal(loader.state, annealer._draws, Stretch(0.0, 0.5, 3000, 1.0, 0.15), least)
        grid = instance.outward(loader.quantities)
        after = lw.Plan.from_grid(problem, grid, None, loader.shares, loader.run_order)
        loads = loader.state.rows["load"][: a.capacity.size]
        assert loads == pytest.approx(
            (after.evaluation.load / a.time_unit[:, None]).ravel(), abs=1e-5
        )
        never_broken = {"min_lot", "max_lot", "lot_multiple", "not_orderable"}
        never_broken -= {"min_lot"} if a.changeovers.sequenced.any() else set()
        never_broken |= set() if a.least_order.any() else {"firm_orders"}
        assert not never_broken & set(after.evaluation.breaches)
        if before.feasible and after.feasible:
            rows = instance.rows.coefficients @ (after.evaluation.variables.vector)
            if (a.unit == 1).all():
                assert loader.state.rows["load"][a.capacity.size :] == pytest.approx(rows, abs=1e-5)
            costs = (plan.cost - plan.costs["overtime"] for plan in (after, before))
            assert change * instance.money == pytest.approx(next(costs) - next(costs), abs=1e-4)
        before = after


@pytest.mark.parametrize("seed", seeds(4))
def test_units_do_not_move_the_optimum(seed):
    tables = with_every_rule(seed)
    tables["items"] = tables["items"].drop(columns="whole")
    optimum = Reference(tables, wide=200).optimum()
    quantity, time, money = 10.0 ** np.random.default_rng(seed).choice(
        [-7, -7, -4, -2, 0, 3, 5, 7, 7], 3
    )
    money = min(money, 1e11 * quantity, 1e11 * time)  # no figure may pass 1e15
    time = min(time, 1e11 * quantity)
    problem = lw.read(rescaled(tables, quantity, time, money))
    for method in ("milp", "auto"):
        assert_solves(problem, optimum and optimum * money, method)


def random_edits(seed, model, reference):
    """The same rows, fixed values, prices and new variable in both."""
    random, periods = np.random.default_rng([seed, 3]), list(model.periods)

    def term():
        kind, t = random.choice(["make", "make", "stock", "setup"]), int(random.choice(periods))
        item = str(random.choice(list("BCD" if kind == "setup" else "ABCD")))
        if kind == "stock":
            return model.stock[item, t], [("stock", item, t)]
        if kind == "setup" and (item, t) in getattr(model, "setup", ()) and model.setup[item, t].ub:
            reference.row({("paid", item, "", t): 1, ("ordered", item, "", t): -1}, 0, 0)
            return model.setup[item, t], [("paid", item, "", t)]
        return model.make[item, t], [
            ("make", *key, t) for key in reference.routes if key[0] == item
        ]

    model.rules, model.own = (
        pyo.ConstraintList(),
        pyo.Var(bounds=(0, 6), domain=random.choice([pyo.Reals, pyo.Integers])),
    )
    reference.column(
        "own", 2.0 * (priced := random.random() < 0.4), high=6, whole=not model.own.is_continuous()
    )
    if priced:
        model.objective.expr += 2 * model.own
    for _ in range(random.integers(1, 4)):
        body, theirs = (-model.own, {"own": -1.0}) if random.random() < 0.3 else (0, {})
        for _ in range(random.integers(1, 4)):
            (variable, keys), factor = term(), float(random.choice([1, 1, 2, -1]))
            body += factor * variable
            theirs |= {key: theirs.get(key, 0) + factor for key in keys}
        side = float(random.integers(0, 12))
        low, high = [(None, side), (None, side), (side / 2, None), (side, side)][random.integers(4)]
        model.rules.add((low, body, high))
        reference.row(theirs, -np.inf if low is None else low, np.inf if high is None else high)
    if random.random() < 0.3:
        variable, keys = term()
        variable.fix(value := int(random.integers(2)))
        reference.row(dict.fromkeys(keys, 1), value, value)


@pytest.mark.parametrize("seed", seeds(4))
def test_random_rows_of_the_users(seed):
    tables = with_every_rule(seed)
    tables["resources"] = tables["resources"].assign(carry_over=None, initial_setup=None)
    model, reference = lw.build(tables), Reference(tables, wide=300)
    random_edits(seed, model, reference)
    optimum = reference.optimum()
    for method in ("milp", "auto"):
        edited = model.clone()
        result = assert_solves(edited, optimum, method, proved=optimum is None)
        if optimum is not None:
            assert pyo.value(edited.objective) == pytest.approx(result.objective)
            # A big-M that was widened in a copy stays as it was in the user's model.
            is_widened = any("big-M is widened" in note for note in result.notes)
            for row in edited.component_data_objects(pyo.Constraint, active=True):
                if not (is_widened and "needs_setup" in row.name):
                    assert min(row.lslack(), row.uslack()) > -1e-5, row.name
    if optimum is not None:
        program = read_edits(model).program
        assert relaxed_bound(program, Objective(lw.read(tables).goals)) <= optimum + 1e-5
