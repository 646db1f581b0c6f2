"""Variants of a plant, side by side."""

from dataclasses import replace

import pandas as pd
import pytest

import lotwise as lw
from lotwise.studies.sharing import _with_plan_of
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
