"""Rows over any variable of the model reach both the search and the bound."""

import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import lotwise as lw
from lotwise.heuristics.annealing.annealer import LotAnnealer
from lotwise.heuristics.instance import InstanceBuilder
from lotwise.methods import registry
from lotwise.models.edits.reading import read_edits
from lotwise.problem.goals import Objective
from lotwise.runtime import clock
from tests.methods.test_against_a_reference import relaxed_bound
from tests.plants import demand, plant, single_item, workshop

KINDS = "make stock setup backlog overtime idle below_safety changed carried changeover ordered"
KINDS = [*KINDS.split(), "undisturbed", "ahead", "behind", "family_setup", "sold_out", "goal"]


def with_every_variable(seed, carries, items=12, periods=22):
    """A model that is too large for the solver's bound alone, and a plan that fits it."""
    random, names = np.random.default_rng([seed, 4]), [f"i{n}" for n in range(items)]
    tables = {
        "items": {
            "item": names,
            "setup_cost": random.integers(50, 300, items),
            "holding_cost": 1,
            "safety_stock": random.choice([0, 15], items),
            "min_lot": [20] + [0] * (items - 1),
            "backlog_cost": [9, 9] + [None] * (items - 2),
            "setup_family": [None] * (items - 2) + ["F", "F"],
        },
        "demand": demand(**{name: random.integers(0, 40, periods) for name in names}),
        "resources": plant(
            r="resource,capacity,overtime_cost,carry_over | R,330,4,yes | S,90,4,yes"
        )["r"],
        "routing": {
            "item": [*names, "i0"],
            "resource": ["R"] * items + ["S"],
            "unit_time": 1,
            "setup_time": 5,
        },
        "setup_families": {"setup_family": ["F"], "setup_cost": 30},
        "goals": {"goal": ["cost", "idle", "below_safety"], "weight": [1, 0.05, 20]},
    }
    tables["items"]["safety_stock"][0] = 15
    tables["resources"]["carry_over"] = carries
    previous = lw.solve(tables, "construction")
    return lw.build(tables, "strong", previous=previous, change_cost=3)


@pytest.mark.parametrize("seed", range(math.ceil(len(KINDS) / 3)))
def test_no_bound_passes_a_plan_that_keeps_random_rows(seed):
    """Each row is made to hold for a first plan, whose value is therefore within reach. Between
    them, the seeds draw every kind of variable."""
    kinds = np.roll(KINDS, -3 * seed)[:3].tolist()
    carries = bool({"carried", "changeover", "ordered", "undisturbed"} & set(kinds))
    model, random = with_every_variable(seed, carries), np.random.default_rng(seed)
    known = lw.solve(model, effort=0.3, threads=1).objective
    model.rules = pyo.ConstraintList()
    for kind in kinds:
        variables = list(model.component(kind).values())
        chosen = random.choice(len(variables), min(len(variables), 6), replace=False)
        body = sum(variables[n] for n in chosen)
        value = pyo.value(body)
        low, high = 0.99 * value - 1e-4, 1.01 * value + 1e-4
        model.rules.add(body <= high if random.random() < 0.6 else body >= low)
    result = lw.solve(model, effort=3 if carries else 1.5, threads=1)
    assert (0.5 if carries else 0.8) * known < result.history["bound"].max() <= known * (1 + 1e-6)
    assert result.objective < 1.15 * known
    assert all(min(row.lslack(), row.uslack()) > -1e-4 for row in model.rules.values())


def annealed(model):
    """The cheapest plan of the annealing alone that keeps the model's rows."""
    program, problem = read_edits(model).program, model.lotwise.data.problem
    instance = InstanceBuilder(program).at_prices(program.aims(Objective(problem.goals))[0])
    annealer, plans = LotAnnealer(instance, np.random.default_rng(0)), []
    with clock.counting():
        for _ in range(4):
            for grid in annealer.run(problem.arrays.demand, 0.02, 0.4):
                plans.append(lw.Plan.from_grid(problem, grid, annealer.carried))
    keeps = (p for p in plans if not program.rows.misses(p.evaluation.variables.vector, 1e-6).any())
    return min(plan.cost for plan in keeps if plan.feasible)


def on_a_line(goals="goal | cost", carries="no", **item):
    line = plant(
        resources=f"resource,capacity,carry_over | line,30,{carries}",
        routing="item,resource,unit_time | A,line,1",
        goals=goals,
    )
    return single_item([10, 10, 10], setup_cost=50, **{"holding_cost": 1} | item) | line


def ruled_models():
    """With the cost under the rule, which is higher than without it."""
    model = lw.build(on_a_line("goal,weight | cost,1 | idle,0"))
    model.busy = pyo.Constraint(expr=model.idle["line", 2] <= 20)
    yield model, 110  # 10 and 20, of which 10 are held once
    model = lw.build(on_a_line("goal,weight | cost,1 | below_safety,0", safety_stock=5))
    model.safe = pyo.Constraint(
        expr=sum(model.below_safety.values()) <= 0.0001 + 0 * model.make["A", 1]
    )
    yield model, 125  # 15 and 20, which leave 5, 15 and 5
    previous = plant(orders="item,period,quantity | A,1,10 | A,2,10 | A,3,10")["orders"]
    model = lw.build(on_a_line(), previous=previous, change_cost=1)
    model.calm = pyo.Constraint(expr=sum(model.changed.values()) <= 1)
    yield model, 150  # joining two lots changes both
    model = lw.build(on_a_line(carries="yes", holding_cost=9))
    model.cleaned = pyo.Constraint(expr=model.carried["line", "A", "", 3] <= 0)
    yield model, 100
    model = lw.build(on_a_line(carries="yes", holding_cost=9))
    model.one_setup = pyo.Constraint(expr=sum(model.setup.values()) <= 1)
    yield model, 50  # the three orders need no more


@pytest.mark.parametrize("number", range(5))
def test_the_annealing_and_the_relaxation_each_see_the_row(number):
    model, optimum = list(ruled_models())[number]
    assert annealed(model) == pytest.approx(optimum, abs=0.01)
    problem = model.lotwise.data.problem
    bound = relaxed_bound(read_edits(model).program, Objective(problem.goals))
    assert [85, 85, 90, 60, -1][number] < bound <= optimum + 1e-6  # above that without the row


def test_a_variable_with_no_upper_bound_gets_as_good_a_bound():
    problem, bounds = lw.generate_factory(20, 13, seed=2), []
    times = problem.tables["routing"].set_index("item")["unit_time"]
    for most in (None, 40):
        model = lw.build(problem)
        model.crew = pyo.Var(model.periods, bounds=(0, most))
        model.labour = pyo.Constraint(
            model.periods,
            rule=lambda m, t: (
                sum(time * m.make[i, t] for i, time in times.items()) <= 20 * m.crew[t]
            ),
        )
        model.objective.expr += 200 * sum(model.crew.values())
        bounds.append(relaxed_bound(read_edits(model).program, Objective(problem.goals)))
    assert bounds[0] > 0.98 * bounds[1]


def test_a_free_variable_that_stands_for_a_sum_is_priced():
    model = lw.build(single_item([10, 10], setup_cost=50, holding_cost=1))
    model.total = pyo.Var()
    model.adds_up = pyo.Constraint(expr=model.total == sum(model.make.values()))
    model.objective.expr += 3 * model.total
    bound = relaxed_bound(read_edits(model).program, Objective(model.lotwise.data.problem.goals))
    assert bound == pytest.approx(120, abs=0.01)


def test_a_bound_above_a_plan_is_reported_and_not_claimed(monkeypatch):
    def boasting(search, settings, options):
        search.prove(1000.0)
        search.offer(np.full((2, 3), 10.0))

    monkeypatch.setitem(
        registry.METHODS, "auto", registry.Method("auto", boasting, uses_solver=True)
    )
    with pytest.warns(lw.SolverWarning, match="A false bound"):
        result = lw.solve(workshop())
    assert (result.status, result.bound, result.history["bound"].count()) == ("feasible", None, 0)
    assert "bug in lotwise" in result.notes[0]


@pytest.mark.parametrize("method", ["auto", "milp"])
def test_fixing_the_optimum_stays_feasible(method, tmp_path):
    """0.1 and 0.2 fit into 0.3, and not into 0.29."""
    for capacity, status in ((0.3, "optimal"), (0.29, "infeasible")):
        tables = plant(
            items="item | A | B",
            resources=f"resource,capacity | line,{capacity}",
            routing="item,resource,unit_time | A,line,0.1 | B,line,0.2",
        )
        model = lw.build(tables | {"demand": demand(A=[1], B=[1])})
        model.make.fix(1)
        assert lw.solve(model, method).status == status


def test_a_solver_that_fails_proves_nothing():
    with pytest.raises(lw.SolverError, match="HiGHS failed"):
        lw.solve(workshop(), "milp", solver_options={"read_solution_file": "missing.sol"})


def test_parts_keep_their_carry_overs():
    """In each of four cells, A and C get a line each for good, so each item is set up once."""
    cells = range(4)
    tables = {
        "items": [
            {"item": f"{i}{k}", "setup_cost": 100, "holding_cost": 50} for k in cells for i in "AC"
        ],
        "demand": demand(**{f"{i}{k}": [10] * 6 + [0] * 44 for k in cells for i in "AC"}),
        "resources": [
            {"resource": f"{r}{k}", "capacity": 100, "carry_over": True}
            for k in cells
            for r in "RS"
        ],
        "routing": [
            {"item": f"{i}{k}", "resource": f"{r}{k}", "unit_time": 1}
            for k in cells
            for i, r in ("AR", "AS", "CR")
        ],
    }
    problem = lw.read({name: pd.DataFrame(table) for name, table in tables.items()})
    from lotwise.problem.analysis.components import Groups, joined

    groups = Groups(problem)
    parts = [groups.part(np.array([group])) for group in np.unique(groups.of_route)]
    plans = [lw.solve(part.problem, "milp").plan for part in parts]
    whole = joined(problem, zip(parts, plans))
    assert whole.cost == pytest.approx(sum(plan.cost for plan in plans))
    assert [part.of(whole).carried.tolist() for part in parts] == [
        p.carried.tolist() for p in plans
    ]
