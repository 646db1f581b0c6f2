"""Changeovers, worked by hand."""

import re

import highspy
import pandas as pd
import pyomo.environ as pyo
import pytest

import lotwise as lw
from lotwise.reports.verdict import facts
from tests.plants import demand, plant, solve_strictly, table

SHADES = (
    "resource,from,to,time,cost | line,white,red,1,10 | line,red,black,1,10 | "
    "line,white,black,2,100 | line,black,red,4,200 | line,black,white,4,200 | line,red,white,4,200"
)


def paint(wanted, capacity=50, **tables):
    return (
        plant(
            items="item,holding_cost,min_lot | white,1,5 | red,1,5 | black,1,5",
            resources=f"resource,capacity,initial_setup | line,{capacity},white",
            routing="item,resource,unit_time | white,line,1 | red,line,1 | black,line,1",
            changeovers=SHADES,
        )
        | plant(**tables)
        | {"demand": demand(**wanted)}
    )


ALL = {"black": [10], "red": [10], "white": [10]}
WORKED = {
    "from light to dark": (paint(ALL), 20, ["white", "red", "black"]),
    "a detour runs its least lot, which is held": (paint({"black": [10]}), 25, ["red", "black"]),
    "a full period changes over in the one before": (
        paint({"red": [0, 10]}, 10),
        10,
        ["red", "red"],
    ),
    "a run that goes on needs no least lot": (paint({"red": [5, 0, 1]}), 10, ["red", "red"]),
    "a first changeover adds nothing": (
        paint({"black": [10]}, resources="resource,capacity | line,50"),
        0,
        ["black"],
    ),
    "an item's row wins over its group's, and from over to": (
        paint(
            {"black": [10]},
            items="item,changeover_group,min_lot,holding_cost | white,light,5,9 | red,dark,5,9 | "
            "black,dark,5,9",
            changeovers="resource,from,to,cost | line,light,dark,30 | line,light,black,20 | "
            "line,white,dark,7",
        ),
        7,
        ["black"],
    ),
    "a matrix holds times, which cost overtime": (
        paint(
            ALL,
            resources="resource,capacity,initial_setup,overtime_cost | line,30,white,3",
            changeovers="resource,from,white,red,black | line,white,,5,1 | line,red,9,,9 | "
            "line,black,9,2,",
        ),
        3 * (1 + 2),
        ["white", "black", "red"],
    ),
}


@pytest.mark.parametrize("method", ["auto", "milp"])
@pytest.mark.parametrize("name", WORKED)
def test_a_worked_plant(name, method):
    tables, cost, items = WORKED[name]
    result = lw.solve(tables, method, effort=1, gap=0, threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(cost))
    assert result.plan.sequence["item"].tolist() == items


@pytest.fixture(scope="module")
def shades():
    return lw.solve(paint(ALL), effort=1, threads=1)


def test_each_run_starts_with_its_changeover(shades):
    assert shades.plan.sequence[["start", "end"]].to_numpy().tolist() == [
        [0, 10],
        [10, 21],
        [21, 32],
    ]
    assert "2, which take 2 " in dict(facts(shades))["Changeovers"]


def test_check_takes_the_sequence_that_a_planner_has_reordered(shades, tmp_path):
    lw.save(shades, tmp_path)
    assert lw.load(tmp_path).plan.sequence.equals(shades.plan.sequence)
    assert lw.check(paint(ALL), tmp_path / "plan.xlsx").cost == 20
    pd.read_csv(tmp_path / "sequence.csv").assign(position=[1, 3, 2]).to_csv(
        tmp_path / "sequence.csv", index=False
    )
    reordered = lw.check(paint(ALL), tmp_path / "orders.csv")
    assert (reordered.cost, reordered.load["load"].tolist()) == (100 + 200, [30 + 2 + 4])


@pytest.mark.parametrize(
    ("runs", "rule"),
    [("1,black", "not_in_sequence"), ("1,red | line,1,2,black", "not_run")],
)
def test_a_sequence_that_does_not_fit_its_orders(runs, rule):
    orders = "item,period,quantity | black,1,10" + " | red,1,5" * (rule == "not_in_sequence")
    sequence = table(f"resource,period,position,item | line,1,{runs}")
    plan = lw.check(paint({"black": [10]}), table(orders), sequence=sequence)
    assert plan.violations["rule"].tolist() == [rule]


def test_a_frozen_period_keeps_its_sequence_though_another_has_become_cheaper():
    wanted = {name: [10, 0] for name in ALL}
    before = lw.solve(paint(wanted), effort=1, threads=1)
    now = paint(wanted, changeovers="resource,from,to,cost | line,white,red,50")
    assert lw.solve(now, previous=before, effort=1).objective == 0
    frozen = lw.solve(now, previous=before, freeze=1, effort=1)
    assert frozen.objective == 50
    assert frozen.plan.sequence["item"].tolist() == ["white", "red", "black"]


def test_rolling_leaves_the_line_set_up_for_its_last_item():
    tables = paint({"black": [10, 10], "red": [10, 0]})
    rolled = lw.roll(tables, lw.solve(tables, effort=1, threads=1))
    assert rolled.tables["resources"]["initial_setup"].tolist() == ["black"]
    assert lw.solve(rolled, effort=1).objective == 0


def test_a_rule_of_the_users_may_name_a_changeover():
    model = lw.build(paint(ALL))
    model.no_red_first = pyo.Constraint(expr=model.follows["line", "white", "", "red", "", 1] == 0)
    assert lw.solve(model, effort=1, gap=0).objective == pytest.approx(100 + 200)


@pytest.mark.parametrize(
    ("tables", "note"),
    [
        (
            paint(
                {"black": [10]},
                changeovers="resource,from,to,allowed | line,white,black,no | line,red,black,no",
            ),
            "Allow the changeover",
        ),
        (
            paint(
                {"black": [0, 0, 10]},
                changeovers="resource,from,to,time | line,white,black,60 | line,red,black,60",
            ),
            "takes 60 .*no period has more than 50",
        ),
    ],
)
def test_the_notes_say_which_changeover_leaves_no_plan(tables, note):
    result = solve_strictly(tables, effort=1, threads=1)
    assert result.status == "infeasible"
    assert re.search(note, " ".join(result.notes))


@pytest.mark.parametrize(
    ("row", "cause"),
    [("line,white,green,1,1", 'row 6.*"green"'), ("line,red,black,1,1", "row 6.*given twice")],
)
def test_a_bad_row_is_named(row, cause):
    with pytest.raises(lw.InputError, match=cause):
        lw.read(paint(ALL, changeovers=f"{SHADES} | {row}"))


def test_equal_changeovers_are_a_carry_over():
    """All white is run first, and half of it held (10). Then comes one changeover (30)."""
    tables = paint(
        {"white": [10, 10], "red": [10, 10]},
        items="item,holding_cost,setup_cost | white,1,30 | red,1,30 | black,1,30",
        changeovers="resource,from,to,cost | line,white,red,0",
    )
    carrying = {name: rows for name, rows in tables.items() if name != "changeovers"}
    carrying["resources"] = tables["resources"].assign(carry_over=True)
    assert [lw.solve(t, effort=1, gap=0).objective for t in (tables, carrying)] == [30 + 10] * 2


def test_the_chart_shows_the_running_order(shades):
    bars = lw.plots.gantt(shades).patches
    assert [50 * (bar.get_x() - 0.5) for bar in bars] == pytest.approx([0, 11, 22, 10, 21])
    assert [50 * bar.get_width() for bar in bars] == pytest.approx([10, 10, 10, 1, 1])


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_an_exported_model_has_the_same_optimum(suffix, tmp_path):
    lw.export(paint({"black": [10]}), path := tmp_path / f"paint.{suffix}")
    solver = highspy.Highs()
    solver.readModel(str(path))
    solver.run()
    assert solver.getObjectiveValue() == pytest.approx(25)


@pytest.mark.parametrize("method", ["auto", "milp"])
def test_least_inventory_first_forgoes_the_detour(method):
    tables = paint({"black": [10]}, goals="goal | inventory | cost")
    result = lw.solve(tables, method, combine="lexicographic", effort=1, threads=1)
    assert result.goals == pytest.approx({"inventory": 0, "cost": 100}, abs=1e-3)
