"""Firm orders, a previous plan, diff and roll."""

import numpy as np
import openpyxl
import pandas as pd
import pyomo.environ as pyo
import pytest

import lotwise as lw
from lotwise.problem.goals import Objective
from lotwise.problem.linear.program import Program
from tests.methods.test_against_a_reference import assert_solves, relaxed_bound
from tests.plants import demand, ordered, plant, single_item, solve_strictly, table, workshop
from tests.random_plants import tiny, with_every_rule
from tests.reference_model import Reference
from tests.seeds import seeds

pytestmark = pytest.mark.filterwarnings("ignore::lotwise.InputWarning")
PAIR = single_item([10, 10], setup_cost=50, holding_cost=1)
TWO_ORDERS = table("item,period,quantity | A,1,10 | A,2,10")


def test_a_firm_order_takes_components_and_is_exempt_from_lot_rules():
    tables = plant(
        items="item,min_lot | A,50 | B,",
        bom="parent,component,quantity | A,B,2",
        demand="item,period,quantity | A,2,0",
        firm_orders="item,period,quantity | A,1,7",
    )
    for plan in (lw.mrp(tables).plan, lw.solve(tables).plan, lw.level(tables).plan):
        assert (ordered(plan), plan.feasible) == ({("A", 1): 7, ("B", 1): 14}, True)


@pytest.mark.parametrize("method", ["exact", "ga", "loa", "awa"])
def test_level_works_around_a_firm_order(method):
    tables = (
        workshop()
        | {"demand": demand(A=[5, 10, 30])}
        | plant(firm_orders="item,period,quantity | A,2,8")
    )
    plan = lw.level(tables, method, options={"generations": 20}).plan
    assert (ordered(plan)["A", 2], plan.feasible) == (8, True)


def test_the_firm_order_that_cannot_be_kept_is_named():
    tables = workshop() | plant(firm_orders="item,period,quantity | A,1,6 | A,3,10")
    notes = [note for note in solve_strictly(tables).notes if "firm_orders" in note]
    assert notes == [
        'The row of firm_orders for "A" in period 1 cannot hold: it must be relaxed by 4.'
    ]
    assert (
        "The firm order of 6 of A in period 1 leaves it 4 short"
        in lw.mrp(tables).messages["message"][0]
    )


@pytest.mark.parametrize("method", ["auto", "milp"])
@pytest.mark.parametrize(("price", "objective", "changes"), [(19, 98, 2), (21, 100, 0)])
def test_a_change_is_made_only_if_it_pays(method, price, objective, changes):
    """One order saves 40, and resizes one release and drops another."""
    result = lw.solve(PAIR, method, previous=TWO_ORDERS, change_cost=price)
    assert (result.status, result.objective, len(result.changes)) == ("optimal", objective, changes)
    assert result.costs["change"] == price * changes


def test_freezing_keeps_an_order_and_the_absence_of_one():
    old = table("item,period,quantity | A,1,25 | A,3,5")
    more = single_item([10, 10, 30], setup_cost=1, holding_cost=9)
    assert ordered(solve_strictly(more, previous=old, freeze=2).plan) == {
        ("A", 1): 25,
        ("A", 3): 25,
    }
    assert solve_strictly(single_item([10, 20, 0]), previous=old, freeze=2).status == "infeasible"


def test_an_edited_model_follows_a_previous_plan():
    model = lw.build(PAIR, previous=TWO_ORDERS, change_cost=1)
    model.calm = pyo.Constraint(expr=sum(model.changed.values()) <= 1)
    assert lw.solve(model).objective == 100


@pytest.mark.parametrize("seed", seeds(4))
def test_change_costs_combine_with_every_rule(seed):
    tables = with_every_rule(seed)
    old = lw.mrp(with_every_rule(seed) | {"demand": with_every_rule(seed + 1)["demand"]}).plan
    orders = old.orders[old.orders["period"] > 0]
    was = {(item, route, t): q for item, t, q, _, route in orders.itertuples(index=False)}
    reference, horizon = Reference(tables, wide=200), lw.read(tables).horizon
    for key in (
        (*route, t)
        for route in reference.routes
        for t in range(1, min(horizon, old.problem.horizon) + 1)
    ):
        reference.column(("changed", *key), 3.0, high=1, whole=True)
        for sign in (1, -1):
            reference.row(
                {("make", *key): sign, ("changed", *key): -300}, -np.inf, sign * was.get(key, 0)
            )
    optimum = reference.optimum()
    for method in ("milp", "auto"):
        result = assert_solves(tables, optimum, method, previous=old, change_cost=3)
    if optimum is not None:
        problem = result.problem
        assert relaxed_bound(Program.of(problem), Objective(problem.goals)) <= optimum + 1e-5


def test_with_no_news_a_plan_is_no_dearer_and_a_mended_one_changes_little():
    problem = lw.generate_cmlsp(4, 6, 12)
    first = lw.solve(problem, time_limit=1)
    assert (
        lw.solve(problem, previous=first, change_cost=5, time_limit=0).objective <= first.objective
    )
    tables = problem.tables
    tables["demand"].loc[6, "quantity"] += 1
    again = lw.solve(tables, previous=first, change_cost=1e4, time_limit=2)
    assert 0 < len(again.changes) <= 12


def test_the_weekly_round_on_the_command_line(cli, tmp_path):
    lw.write(
        single_item([10, 10, 10, 10], setup_cost=25, holding_cost=1, lead_time=0), tmp_path / "one"
    )
    old, new, two = tmp_path / "old", tmp_path / "new", tmp_path / "two"
    assert cli("solve", tmp_path / "one", "--out", old).exit_code == 0  # 20 in periods 1 and 3
    assert cli("roll", tmp_path / "one", old, "--periods", 1, "--out", two).exit_code == 0
    with (two / "demand.csv").open("a") as file:
        file.write("A,5,10\nB,5,0\n")
    with (two / "items.csv").open("a") as file:
        file.write("B\n")
    book = openpyxl.load_workbook(old / "plan.xlsx")
    book["orders"]["B3"] = 2
    book.save(tmp_path / "edited.xlsx")
    ran = cli(
        "solve",
        two,
        "--previous",
        tmp_path / "edited.xlsx",
        "--freeze",
        1,
        "--change-cost",
        99,
        "--out",
        new,
    )
    assert (ran.exit_code, "from 2 (today) to 5" in ran.stdout) == (0, True)
    assert ordered(lw.load(new).plan) == {("A", 2): 20, ("A", 5): 10}
    assert pd.read_csv(new / "changes.csv").empty
    assert "1 moved" in cli("diff", old, new, "--out", tmp_path / "diff").stdout
    assert (tmp_path / "diff/changes.csv").read_text() == (
        "item,route,period,was,now,kind\nA,,2,0,20,moved\nA,,3,20,0,moved\n"
    )
    assert pd.read_csv(tmp_path / "diff/effects.csv").iloc[0].tolist() == ["cost", 35, 55, 20]


def test_diff_names_each_kind():
    problem = lw.read({"items": {"item": ["A", "B"]}, "demand": demand(A=[0, 0, 1])})
    old = lw.check(problem, table("item,period,quantity | A,1,5 | A,2,3 | B,1,2"))
    new = table("item,period,quantity | A,1,6 | B,3,9")
    assert lw.diff(old, new).changes["kind"].tolist() == ["resized", "dropped", "dropped", "added"]


@pytest.mark.parametrize("make", [with_every_rule, tiny])
@pytest.mark.parametrize("seed", seeds(4))
def test_the_rest_of_a_plan_fits_the_rolled_plant(make, seed, tmp_path):
    problem = lw.read(make(seed))
    plan, a = lw.solve(problem, "milp", strict=True).plan, problem.arrays
    for done in range(1, problem.horizon) if plan else ():
        lw.roll(problem, plan, done, tmp_path / str(done))
        rolled = lw.read(tmp_path / str(done))
        carried = plan.carry_overs.query(f"period > {done + 1}") if a.carries_over.any() else None
        rest = lw.check(rolled, plan.orders.query(f"period > {done}"), carry_overs=carried)
        assert (rolled.calendar.text(1), rest.violations["message"].tolist()) == (str(done + 1), [])
        # Within its new lead time, an item's safety stock no longer holds back late demand.
        same = ~((a.may_be_late | a.may_be_lost) & a.floor.any(axis=1) & (a.least_lead > 0))
        assert rest.evaluation.stock[same] == pytest.approx(
            plan.evaluation.stock[same, done:], abs=1e-5
        )
        assert rest.evaluation.load == pytest.approx(plan.evaluation.load[:, done:], abs=1e-5)
