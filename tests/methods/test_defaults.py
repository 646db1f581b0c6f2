"""With the data that users have, and no options, the plan is one that a planner would release."""

import numpy as np
import pandas as pd
import pytest

import lotwise as lw
from tests.oracle import Oracle
from tests.plants import demand, ordered, plant, single_item, write_folder
from tests.random_plants import tiny
from tests.seeds import seeds

METHODS = ["auto", "milp", "fix-optimize"]


def on_a_line(capacity, **tables):
    names = tables["items"]["item"]
    return tables | {
        "resources": {"resource": ["line"], "capacity": capacity},
        "routing": {"item": names, "resource": "line", "unit_time": 1},
    }


@pytest.mark.parametrize("method", ["auto", "milp"])
@pytest.mark.parametrize("penalty", [999_999, 1e9, 1e12])
def test_a_penalty_that_no_plan_pays_changes_nothing(method, penalty):
    """Each item has two setups (1,600), and 470,000 units are held for a period (470)."""
    items = {"item": ["A", "B"], "setup_cost": [500, 300], "holding_cost": 0.001}
    wanted = demand(A=[1e5, 1.2e5, 8e4, 1e5], B=[5e4, 9e4, 6e4, 1e5])
    tables = on_a_line(320_000, items=items | {"unmet_cost": penalty}, demand=wanted)
    result = lw.solve(tables, method, effort=3, threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2070))
    assert result.history["bound"].max() <= 2070 + 1e-6


def test_a_penalty_that_every_plan_pays_does_not_hide_the_other_costs():
    """One unit is lost. The other 20 take one setup (50), and 10 are held once."""
    tables = single_item([1, 10, 10], lead_time=1, setup_cost=50, holding_cost=1, unmet_cost=1e12)
    costs = lw.solve(tables, "milp").costs
    assert (costs["unmet"], costs["setup"] + costs["holding"]) == (1e12, 60)


@pytest.mark.parametrize("method", ["auto", "milp"])
def test_a_reserve_is_not_kept_by_refusing_a_sale(method):
    """The 10 on hand ship, so 5 more are made: a setup of 50 and 5 units at 1."""
    tables = single_item([10], unit_cost=1, unmet_cost=2, setup_cost=50, on_hand=10) | plant(
        measures="measure,item,per_stock | reserve,A,1", limits="measure,least | reserve,5"
    )
    result = lw.solve(tables, method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(55))


def creamery(**cream):
    items = [{"item": name, "lot_multiple": 20, "backlog_cost": 5} for name in "AB"] + [
        {"item": "cream", "lead_time": 1, "on_hand": 200, "lot_multiple": 25, **cream}
    ]
    return plant(
        bom="parent,component | A,cream | B,cream",
        resources="resource,capacity | line,40",
        routing="item,resource,unit_time,setup_time | A,line,0.1,2 | B,line,0.1,2",
    ) | {"items": items, "demand": demand(A=[200, 0, 300, 100, 0, 0], B=[0, 300, 300, 0, 0, 100])}


@pytest.mark.parametrize("method", METHODS)
def test_what_costs_nothing_is_not_ordered_in_excess(method):
    """1,300 are wanted, and 200 of their cream is on hand."""
    totals = lw.solve(creamery(shelf_life=1), method, effort=3).plan.orders.groupby("item")
    assert totals["quantity"].sum().to_dict() == {"A": 600, "B": 700, "cream": 1100}


def test_nothing_is_bought_to_be_thrown_away_when_time_runs_out():
    tables = lw.generate_factory(60, 12).tables
    items = tables["items"].drop(columns=["min_lot", "lot_multiple", "safety_stock", "stock_floor"])
    is_bought = ~items["item"].isin(tables["bom"]["parent"])
    items.loc[is_bought, ["setup_cost", "holding_cost", "shelf_life"]] = 0, 0, 3
    result = lw.solve(tables | {"items": items}, effort=0.5, threads=1)
    stock = result.plan.stock.query("period > 5")  # by then the opening stock has expired
    bought = stock[stock["item"].isin(items["item"][is_bought])]
    assert result.status == "feasible"
    assert bought["waste"].sum() + bought.query("period == 12")["stock"].sum() < 1e-3


@pytest.mark.parametrize("method", METHODS)
def test_of_two_equally_cheap_plans_the_later_one_is_taken(method):
    """A second setup costs 10, and so does holding 10 units."""
    plan = lw.solve(single_item([10, 10], setup_cost=10, holding_cost=1), method, effort=1).plan
    assert ordered(plan) == {("A", 1): 10, ("A", 2): 10}


def pumps(**settings):
    days = ["2027-03-01", "2027-03-08", "2027-03-15"]
    tables = {
        "items": {"item": ["pump"], "value": 1040, "setup_cost": 100},
        "demand": {"item": "pump", "date": days, "quantity": [10, 10, 100]},
    }
    return lw.read(tables, bucket="week", **settings)


def test_value_stands_in_for_the_price_and_the_holding_cost():
    result = lw.solve(pumps())
    assert result.plan.orders["quantity"].tolist() == [20, 100]
    assert result.costs["unit"] == 120 * 1040
    assert result.costs["holding"] == pytest.approx(10 * 1040 * 0.25 * 7 / 365)
    assert any("25%" in note for note in result.notes)


def test_the_carrying_rate_is_a_setting_that_travels_with_the_plant(tmp_path):
    """At 60% a year, holding 10 pumps for a week costs 120, which is more than an order."""
    lw.write(pumps(carrying_rate=0.6), tmp_path / "plant")
    assert lw.solve(tmp_path / "plant").plan.orders["quantity"].tolist() == [10, 10, 100]


def one_late_line():
    return plant(
        items="item,lead_time,holding_cost | A,2,1 | B,0,1",
        demand="item,period,quantity,reference | A,1,1,SO-1 | B,1,500,SO-2 | B,4,500,SO-3",
    )


@pytest.mark.parametrize("method", METHODS)
def test_one_order_inside_its_lead_time_is_late_and_the_rest_is_planned(method):
    result = lw.solve(one_late_line(), method, effort=2)
    assert (result.status, result.plan.feasible) == ("late", True)
    assert ordered(result.plan) == {("A", 1): 1, ("B", 1): 500, ("B", 4): 500}
    assert lw.mrp(result.plan).late_orders["reference"].tolist() == ["SO-1"]
    assert "It is proved" in result.notes[0]
    assert "lead time" in result.notes[1]


def test_a_late_plan_is_written_like_any_other(cli, tmp_path):
    lw.write(one_late_line(), tmp_path / "plant")
    assert cli("solve", tmp_path / "plant", "--out", tmp_path / "out").exit_code == 0
    loaded = lw.load(tmp_path / "out")
    assert (loaded.status, len(loaded.plan.orders)) == ("late", 3)
    assert lw.solve(loaded.problem, strict=True).status == "infeasible"
    assert cli("solve", tmp_path / "plant", "--strict").exit_code == 1


def test_a_model_is_always_strict():
    assert lw.solve(lw.build(one_late_line())).status == "infeasible"


def test_demand_that_cannot_ship_within_the_horizon_stays_open():
    result = lw.solve(single_item([1, 0, 0], lead_time=6, backlog_cost=50))
    assert (result.status, result.objective, len(result.plan.orders)) == ("late", 150, 0)


def test_a_customer_order_goes_before_a_forecast_that_is_quicker_to_make():
    """The line has time for the order of 10 or for the forecast of 20, not for both."""
    tables = plant(
        items="item | A | B",
        demand="item,period,quantity | A,1,10",
        forecast="item,period,quantity | B,1,20",
        periods="period | 1 | 2",
        resources="resource,capacity | line,10",
        routing="item,resource,unit_time | A,line,1 | B,line,0.5",
    )
    assert ordered(lw.solve(tables).plan) == {("A", 1): 10, ("B", 2): 20}


def test_negative_stock_inside_the_lead_time_is_made_up_as_soon_as_possible():
    result = lw.solve(single_item([0, 0, 5], on_hand=-3, lead_time=1, holding_cost=1))
    assert ordered(result.plan) == {("A", 1): 3, ("A", 2): 5}


def buffered(**columns):
    items = {"item": ["A"], "on_hand": 100, "holding_cost": 0.1, **columns}
    return on_a_line(40, items=items, demand=demand(A=[60, 0, 10]))


@pytest.mark.parametrize("price", [{}, {"backlog_cost": 50}, {"unmet_cost": 0.01}])
@pytest.mark.parametrize("strict", [False, True])
def test_safety_stock_ships_and_is_rebuilt_at_once(price, strict):
    result = lw.solve(buffered(safety_stock=100, **price), strict=strict)
    assert result.status == "optimal"
    assert result.plan.stock["stock"].tolist() == [80, 100, 100]
    assert result.plan.stock[["backlog", "unmet"]].sum(axis=None) == 0


def test_the_model_keeps_as_much_safety_stock_as_can_be_kept():
    assert lw.solve(lw.build(buffered(safety_stock=100))).objective == pytest.approx(28)


def test_a_stock_floor_makes_the_customer_wait():
    """20 are late for a period (1,000), and 100 are held for three (30)."""
    assert lw.solve(buffered(stock_floor=100, backlog_cost=50)).objective == pytest.approx(1030)


def test_safety_stock_is_not_used_to_save_a_setup():
    tables = single_item([10, 10], on_hand=50, safety_stock=50, holding_cost=1, setup_cost=500)
    assert lw.solve(tables).objective == 500 + 60 + 50


def test_the_safety_stock_of_a_part_serves_a_customer_who_would_wait_for_it():
    tables = plant(
        items="item,on_hand,safety_stock,backlog_cost,max_lot | A,0,,1, | C,10,10,,4",
        bom="parent,component | A,C",
    ) | {"demand": demand(A=[12, 0, 0])}
    stock = lw.solve(tables).plan.stock
    assert stock["backlog"].sum() == 0
    assert stock.query("item == 'C'")["stock"].tolist() == [2, 6, 10]


def test_a_result_of_the_first_release_keeps_its_floor(tmp_path):
    import json

    lw.save(lw.solve(buffered(stock_floor=100, backlog_cost=50)), tmp_path)
    text = (tmp_path / "result.json").read_text().replace("stock_floor", "safety_stock")
    stored = json.loads(text)
    del stored["plant"]["allows_lateness"]
    (tmp_path / "result.json").write_text(json.dumps(stored))
    assert lw.load(tmp_path).plan.stock["backlog"].tolist() == [20, 0, 0]


def with_extreme_costs(seed):
    random, tables = np.random.default_rng([seed, 7]), tiny(seed)
    for name, frame in tables.items():
        for column in (c for c in frame if c.endswith("_cost") and name != "item_periods"):
            draw = random.random(len(frame))
            huge = 10.0 ** random.integers(6, 13, len(frame))
            values = np.select(
                [draw < 0.2, draw < 0.35, draw < 0.5], [np.nan, 0, huge], frame[column]
            )
            frame[column] = pd.to_numeric(values)
    return tables


def best_by(sums, *criteria):
    """The measures of the plans that are least by each criterion in turn."""
    for name in criteria:
        best = sums[name] <= sums[name].min() * (1 + 1e-14) + 1e-9
        sums = {key: values[best] for key, values in sums.items()}
    return {name: values[0] for name, values in sums.items()}


@pytest.mark.parametrize("seed", seeds(12))
def test_lateness_then_cost_then_ties_with_missing_zero_and_huge_costs(seed):
    tables = with_extreme_costs(seed)
    oracle = Oracle(tables, lenient=True)
    plans = oracle.all_feasible()
    result = lw.solve(tables, METHODS[seed // 3 % 2], gap=0, effort=5, threads=1)
    if not len(plans["cost"]):
        assert result.status == "infeasible"
        return
    best = best_by(plans, "lateness", "cost", "ordered", "earliness")
    fits, found = oracle.judge_plan(result.plan)
    assert fits
    assert result.status == ("late" if best["lateness"] else "optimal")
    assert found["lateness"] == pytest.approx(best["lateness"])
    assert result.bound <= best["cost"] * (1 + 1e-9) + 1e-9
    assert result.objective == pytest.approx(best["cost"], rel=2e-6, abs=1e-6)
    if best["cost"] < 1e5:  # beside a huge cost, a solver cannot tell a tie from a small gain
        assert (found["ordered"], found["earliness"]) == (best["ordered"], best["earliness"])
    orders = dict(result.plan.orders.set_index(["item", "route", "period"])["quantity"])
    for key, quantity in orders.items():
        fits, less = oracle.judge(orders | {key: np.arange(quantity)})
        is_no_worse = (less["cost"] <= found["cost"]) & (less["lateness"] <= found["lateness"])
        assert not (fits & is_no_worse).any()


@pytest.mark.parametrize("seed", seeds(12))
def test_safety_stock_gives_way_to_demand_and_to_nothing_else(seed):
    tables = tiny(seed, goals=())
    tables["items"] = tables["items"].drop(columns="backlog_cost")
    for name in ("items", "item_periods"):
        tables[name] = tables[name].rename(columns={"stock_floor": "safety_stock"})
    oracle = Oracle(tables, lenient=True)
    plans = oracle.all_feasible()
    if len(plans["cost"]):
        result = lw.solve(tables, METHODS[seed // 3 % 2], gap=0, effort=5, threads=1)
        best = best_by(plans, "lateness", "below_safety", "cost")
        fits, found = oracle.judge_plan(result.plan)
        assert fits
        for name in ("lateness", "below_safety", "cost"):
            assert found[name] == pytest.approx(best[name], abs=1e-6)


def test_the_search_makes_the_forecast_when_a_customer_order_has_to_be_late():
    """The order of period 1 waits for the lead time. Every forecast can be met. The plant is too
    large for the solver to step in at this effort."""
    names, periods = [f"I{n}" for n in range(40)], range(2, 21)
    tables = {
        "items": {"item": names, "lead_time": 1, "setup_cost": 50, "holding_cost": 1},
        "resources": {"resource": ["line"], "capacity": 2000},
        "routing": {"item": names, "resource": "line", "unit_time": 1},
        "demand": {"item": names, "period": 1, "quantity": 5},
        "forecast": pd.DataFrame(
            [(n, t, 10) for n in names for t in periods], columns=["item", "period", "quantity"]
        ),
    }
    result = lw.solve(tables, effort=0.3, threads=1)
    assert (result.status, result.plan.stock["backlog"].sum()) == ("late", pytest.approx(40 * 5))


def test_a_plan_that_is_only_late_can_be_checked_and_released(cli, tmp_path):
    folder = write_folder(tmp_path / "plant", single_item([5, 0], lead_time=1))
    cli("solve", folder, "--out", tmp_path / "plan")
    ran = cli("check", folder, tmp_path / "plan", "--out", tmp_path / "checked")
    assert (ran.exit_code, "can be released, but misses due dates" in ran.stdout) == (1, True)
    assert pd.read_csv(tmp_path / "checked/release.csv")["quantity"].tolist() == [5]
