"""Saving, rolling, comparing and promising, for plants with sites, shifts and prices."""

import json

import pandas as pd
import pytest

import lotwise as lw
from tests.methods.test_networks import BOTH_WAYS, SECOND_SHIFT, STOCK_ELSEWHERE, WHO_GETS_IT, rows
from tests.plants import demand, table


def solve(tables, **more):
    return lw.solve(tables, "milp", **more)


def test_a_saved_network_opens_again_and_lists_its_transfers_for_release(tmp_path):
    lw.save(solve(BOTH_WAYS), tmp_path)
    assert lw.load(tmp_path).plan.cost == lw.check(BOTH_WAYS, tmp_path / "plan.xlsx").cost == 100
    sent = pd.read_csv(tmp_path / "release.csv").query("kind == 'transfer'")
    assert rows(sent, "item supplier site") == [("A", "north", "south"), ("B", "south", "north")]


def test_orders_without_their_transfers_leave_a_site_short():
    plan = solve(BOTH_WAYS).plan
    assert set(lw.check(BOTH_WAYS, plan.orders).violations["subject"]) == {"A @ south", "B @ north"}
    with pytest.raises(lw.InputError, match='no lane carries "A" from "west"'):
        lw.check(BOTH_WAYS, plan.orders, transfers=plan.transfers.assign(**{"from": "west"}))


def test_a_saved_result_has_its_profit_and_says_why_an_order_is_declined(tmp_path):
    lines = "A,1,20,SO-1,6,yes | A,1,20,SO-2,10,yes | A,2,5,SO-3,3,yes"
    orders = table(f"item,period,quantity,reference,selling_price,optional | {lines}")
    lw.save(solve(WHO_GETS_IT | {"demand": orders}), tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["revenue"], summary["profit"], lw.load(tmp_path).profit) == (260, 140, 140)
    assert pd.read_csv(tmp_path / "sales.csv")["margin"].tolist() == [260 - 30 * 4]
    reasons = pd.read_csv(tmp_path / "declined.csv").set_index("reference")["reason"]
    assert "line, which has no room" in reasons["SO-1"]
    assert "costs more than it earns" in reasons["SO-3"]


def test_a_transfer_under_way_becomes_a_receipt():
    rolled = lw.roll(STOCK_ELSEWHERE, solve(STOCK_ELSEWHERE))
    assert rows(rolled.tables["receipts"], "item site period quantity") == [
        ("pump", "south", 2, 30)
    ]
    assert rows(rolled.tables["items"], "site on_hand") == [("north", 20), ("south", 0)]


def test_a_shift_that_has_just_started_must_go_on():
    tables = SECOND_SHIFT | {"demand": demand(A=[80, 40, 40])}
    rolled = lw.roll(tables, solve(tables))
    assert solve(rolled).plan.shifts["runs"].tolist() == [1, 0]


def test_diff_and_freeze_see_transfers():
    old = solve(BOTH_WAYS)
    dearer = BOTH_WAYS | {"lanes": table("from,to,unit_cost | north,south,8 | south,north,1")}
    changes = lw.diff(old, solve(dearer)).changes
    assert ("A", "south", "from north", "dropped") in rows(changes, "item site route kind")
    assert solve(dearer, previous=old, freeze=1).objective == 100 + 70


def test_a_promise_is_for_one_site_and_may_use_another_sites_stock():
    result = solve(STOCK_ELSEWHERE)
    found = lw.promise(STOCK_ELSEWHERE, result, "pump", 25, 2, site="south", effort=2)
    assert (found.most, found.extra_cost) == (25, pytest.approx(20 * 1 + 5 * 10))
    with pytest.raises(lw.InputError, match="Name the site"):
        lw.promise(STOCK_ELSEWHERE, result, "pump", 25, 2)


def test_a_promise_keeps_the_optional_orders_that_the_plan_has_taken():
    assert lw.promise(WHO_GETS_IT, solve(WHO_GETS_IT), "A", 5, 1, effort=2).most == 0


def test_what_if_scales_one_sites_costs_and_copies_one_sites_machine():
    variants = {"dear north": lw.scale("items.unit_cost", 10, site="north")}
    study = lw.what_if(BOTH_WAYS, variants, effort=1)
    assert study.results["dear north"].objective == 20 * 9 + 20 * 2 + 20 * 1
    tables = lw.example("furniture").tables
    lw.second_machine("east assembly")(tables)
    added = set(lw.read(tables).routes) - set(lw.example("furniture").routes)
    assert added == {("table @ east", "east assembly 2"), ("shelf @ east", "east assembly 2")}


def test_the_flow_plot_has_an_arrow_for_each_lane_in_use():
    texts = [text.get_text() for text in lw.plots.flows(solve(BOTH_WAYS), "A").texts]
    assert sorted(filter(None, texts)) == ["10", "north", "south"]


def test_the_page_shows_one_sites_orders_and_records(opened):
    page = opened(solve(STOCK_ELSEWHERE))
    assert "Buy" in page.inner_text("#now")
    page.select_option("#site", "north")
    assert ("Buy" in page.inner_text("#now"), "Transfer from north" in page.inner_text("#now")) == (
        False,
        True,
    )
    assert page.locator("#records article").count() == 1
