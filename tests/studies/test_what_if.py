"""Variants of a plant, side by side."""

from dataclasses import replace

import pandas as pd
import pyomo.environ as pyo
import pytest

import lotwise as lw
from lotwise.studies.sharing import _merged, _with_plan_of
from tests.plants import demand, plant, table, workshop, write_folder


def test_changes_by_hand():
    """With room for all 30, A takes one setup and holds 30, and B one setup: 90."""

    def no_room(tables):
        tables["resources"]["capacity"] = 5

    variants = {
        "double": lw.scale("resources.capacity", 2),
        "same": lambda _: None,
        "none": no_room,
    }
    study = lw.what_if(workshop(), variants, effort=2, strict=True)
    rows = study.table.set_index("variant")
    assert rows.loc["double", "objective":"cost"].tolist() == pytest.approx(
        [90, -40, -40, -40, 90], abs=0.02
    )
    assert rows["verdict"].tolist() == ["", "proved", "the same plant", "no plan"]
    assert (rows.loc["same", "change"], study.notes[2]) == (0, "none: no plan fits.")


def no_stock(model):
    for t in model.periods:
        model.stock["A", t].setub(0)


def profit(model):
    model.objective.deactivate()
    model.profit = pyo.Objective(expr=1000 - model.objective.expr, sense=pyo.maximize)


def test_an_edit_is_a_variant():
    """With no stock, A takes three setups, and B costs 30 in any case: 180, where it was 130."""
    dearer = lw.scale("items.setup_cost", 2, item="A")
    edits = {"lean": no_stock, "both": no_stock, "profit": profit, "same": None}
    study = lw.what_if(workshop(), {"both": dearer}, edits=edits, effort=1)
    rows = study.table.set_index("variant")
    assert rows["objective"].to_dict() == pytest.approx(
        {"base": 130, "both": 330, "lean": 180, "profit": 870, "same": 130}
    )
    assert rows["verdict"].tolist()[2:] == ["proved", "the objective differs", "the same plant"]
    assert study.notes[2] == "profit: the profit is 870, and the base has another objective."
    study = lw.what_if(workshop(), edits={"lean": no_stock}, edit=profit, effort=1)
    assert study.notes == ["lean: the profit changes by -50."]
    with pytest.raises(AttributeError, match="goes in edits"):
        lw.what_if(workshop(), {"lean": no_stock})


def test_the_base_gains_nothing_from_a_variants_edited_balance():
    """A gift of B's 10 units saves the variant a setup of 5 and 90, and the base still pays."""

    def gift(model):
        stock, sources = model.balance["B", 1].expr.args
        model.balance["B", 1].set_value(stock == sources + 10)

    tables = plant(items="item,unit_cost,setup_cost,unmet_cost | A,2,5,50 | B,9,5,50")
    study = lw.what_if(tables | {"demand": demand(A=[10], B=[10])}, edits={"gift": gift}, effort=1)
    assert study.table["objective"].tolist() == pytest.approx([120, 25])


def test_of_two_solves_for_profit_the_higher_plan_and_the_lower_bound_stay():
    solved = replace(lw.solve(workshop(), "milp", edit=profit), status="feasible")
    first = replace(solved, objective=800.0, bound=900.0)
    merged = _merged(first, replace(solved, objective=850.0, bound=950.0))
    assert (merged.objective, merged.bound) == (850, 900)
    shared = _with_plan_of(first, solved)
    assert (shared.objective, shared.bound) == (870, 900)


def test_a_variant_that_is_late_is_not_reported_as_a_saving():
    """Only 3 of A fit in a period, so 7, 14 and 21 are late."""
    study = lw.what_if(workshop(), {"small": lw.scale("resources.capacity", 5 / 22)}, effort=2)
    assert study.table["verdict"][1] == "the service differs"
    assert study.notes[0].startswith("small: lateness goes from 0 to 42")


@pytest.mark.parametrize("seed", range(2))
def test_more_freedom_is_never_dearer(seed):
    factory = lw.generate_factory(30, 10, seed=seed)
    variants = {
        "a little more": lw.scale("resources.capacity", 1.001),
        "twin": lw.second_machine(factory.resources[0]),
    }
    rows = lw.what_if(factory, variants, effort=0.2, seed=seed).table
    assert (rows["change"] <= 1e-9 * rows["objective"]).all()
    assert (rows["least_change"] <= rows["change"]).all()
    assert (rows["change"] <= rows["most_change"]).all()
    assert rows["verdict"][1] == "too small to tell"


def test_a_second_machine_has_its_own_routes_and_setups():
    """Each oven has room for its family's setup and 10 units. The second ends 10 of backlog."""
    tables = plant(
        items="item,backlog_cost,setup_family | A,9,hot | P,,",
        bom="parent,component,route | A,P,bake",
        resources="resource,capacity | oven,12",
        routing="item,resource,route,unit_time | A,oven,bake,1",
        setup_families="setup_family,resource,setup_time | hot,oven,2",
        firm_orders="item,period,quantity | A,1,10",
    ) | {"demand": demand(A=[20, 0])}
    study = lw.what_if(tables, {"two": lw.second_machine("oven")}, effort=2)
    assert study.table["objective"].tolist() == [90, 0]
    plan = study.results["two"].plan
    assert plan.load.query("period == 1")["load"].tolist() == [12, 12]
    assert plan.orders.query("item == 'P'")["quantity"].sum() == 20


def test_scaling_takes_single_periods_along():
    tables = plant(
        resources="resource,capacity | a,10 | b,10",
        capacity="resource,period,capacity | a,2,4 | b,2,4",
    )
    tables = lw.read(workshop() | tables | plant(routing="item,resource | A,a")).tables
    lw.scale("resources.capacity", 1.5, resource="a")(tables)
    assert [tables[t]["capacity"].tolist() for t in ("resources", "capacity")] == [[15, 10], [6, 4]]
    with pytest.raises(lw.InputError, match=r'variant "x": items\.min_lot has no figure'):
        lw.what_if(workshop(), {"x": lw.scale("items.min_lot", 2)})


def test_an_hour_is_worth_what_planning_again_saves():
    """Half as much again is 33 more over three periods, and saves 40."""
    row = lw.capacity_worth(workshop(), step=0.5, effort=2).iloc[0]
    assert (row["added"], row["worth"], row["verdict"]) == (33, pytest.approx(40 / 33), "proved")


def test_the_command_takes_folders_of_the_tables_that_differ(cli, folder, tmp_path):
    shift = write_folder(tmp_path / "shift", {"resources": table("resource,capacity | line,44")})
    words = "what-if", folder, shift, "--scale", "items.holding_cost=0", "--effort", 2
    assert "shift: the cost changes by -40" in cli(*words, "--out", tmp_path / "out").output
    assert pd.read_csv(tmp_path / "out/what_if.csv")["objective"].tolist() == [130, 90, 110]
    assert pd.read_excel(tmp_path / "out/what_if.xlsx", "Costs", engine="openpyxl")[
        "setup"
    ].tolist() == [120, 60, 110]
    (shift / "resources.csv").write_text("resource,capacity\nline,lots\n")
    assert "shift/resources.csv, row 2" in cli(*words).output


def test_a_bound_that_a_shared_plan_passes_is_dropped_with_a_warning():
    good = lw.solve(workshop(), "milp")
    wrong = replace(good, objective=good.objective + 20, bound=good.objective + 10)
    with pytest.warns(lw.SolverWarning, match="A false bound"):
        shared = _with_plan_of(wrong, good)
    assert (shared.objective, shared.bound, shared.status) == (good.objective, None, "feasible")
