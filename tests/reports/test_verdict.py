from dataclasses import replace

import pandas as pd
import pytest

import lotwise as lw
from lotwise.reports import verdict
from tests.plants import demand, plant, single_item, workshop


def said(tables):
    return " ".join(text for _, text in verdict.facts(lw.solve(tables)))


@pytest.mark.parametrize(
    ("bound", "tone"), [(129, "good"), (115, "fair"), (None, "fair"), (12, "bad")]
)
def test_the_tone_follows_the_gap(bound, tone):
    result = replace(lw.solve(workshop()), status="feasible", bound=bound)
    assert verdict.tone(result) == tone
    assert ("far from the best" in verdict.headline(result)) == (tone == "bad")


def test_the_comparison_is_with_the_best_classic_rule_or_the_plants_own():
    """One order costs 50 + 10 + 20, and three cost 150."""
    costs = {"setup_cost": 50, "holding_cost": 1}
    assert "costs the same as classic MRP with its cheapest" in said(single_item([10] * 3, **costs))
    own = said(single_item([10] * 3, lot_rule="lot_for_lot", **costs))
    assert "saves 70.00 (46.7%) over classic MRP with the plant's lot rules" in own


def test_late_demand_comes_first_with_what_holds_it_up():
    tables = plant(items="item,backlog_cost,lead_time | A,1,0 | B,,1", bom="parent,component | A,B")
    result = lw.solve(tables | {"demand": demand(A=[7, 1])})
    assert verdict.facts(result)[1] == (
        "Late",
        "A: up to 7 late, in period 1. Held up by the lead time of B.",
    )


def test_a_closed_resource_that_runs_is_named():
    closed = plant(resources="resource,capacity,overtime_cost | line,0,1")
    assert "line has no capacity in period 1, yet runs" in said(workshop() | closed)


@pytest.mark.parametrize(
    ("wanted", "safety_stock", "remedy"),
    [([40, 0, 0], 0, "backlog_cost"), ([0, 0, 99], 0, "unmet_cost"), ([1, 1, 1], 50, None)],
)
def test_a_remedy_is_printed_only_if_it_works(wanted, safety_stock, remedy):
    tables = workshop() | {"demand": demand(A=wanted)}
    tables["items"]["safety_stock"] = [safety_stock, 0]
    note = lw.solve(tables).notes[0]
    assert [name for name in ("backlog_cost", "unmet_cost") if name in note] == [remedy] * bool(
        remedy
    )
    if remedy:
        assert lw.solve(tables | {"items": tables["items"].assign(**{remedy: 5})}).plan


def test_the_workbook_lists_what_to_make_and_to_buy(tmp_path):
    lw.save(lw.solve(workshop()), tmp_path)
    sheets = pd.read_excel(tmp_path / "plan.xlsx", sheet_name=None, engine="openpyxl")
    assert sheets["make"][["resource", "item"]].drop_duplicates().values.tolist() == [["line", "A"]]
    assert (sheets["make"]["run_time"].sum(), set(sheets["buy"]["item"])) == (30, {"B"})
    assert sheets["load"][["run", "setup"]].sum().tolist() == [30, 4]
