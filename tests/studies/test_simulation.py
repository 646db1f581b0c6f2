"""Uncertain and fuzzy demand. Expected values are worked by hand."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lotwise as lw
from tests.plants import demand, plant, table, write_folder

SCENARIOS = (
    "scenario,probability,item,period,quantity | low,0.25,A,1,10 | low,,A,2,10 | "
    "high,0.75,A,1,30 | high,0.75,A,2,20"
)


def shop(columns="holding_cost,backlog_cost", values="1,4", **more):
    return (
        plant(items=f"item,{columns} | A,{values}", demand_scenarios=SCENARIOS)
        | {"demand": demand(A=[1, 1])}
        | plant(**more)
    )


def orders(*quantities):
    return demand(A=quantities)


@pytest.mark.parametrize(
    ("columns", "values", "low", "high", "missed"),
    [
        ("holding_cost,backlog_cost", "1,4", 10 + 20, 4 * (10 + 10), 10 + 10),
        ("holding_cost,unmet_cost", "1,4", 10 + 20, 4 * 10, 10),
        ("holding_cost,backlog_cost,unmet_cost", "1,4,7", 30, 80 + 70, 20),
        ("holding_cost,backlog_cost,safety_stock", "1,4,15", 30, 80, 20),
        ("holding_cost,backlog_cost,shelf_life,waste_cost", "1,4,0,3", 3 * (10 + 10), 80, 20),
    ],
)
def test_a_kept_plan_in_each_scenario(columns, values, low, high, missed):
    found = lw.simulate(shop(columns, values), orders(20, 20))
    assert found.runs[["run", "cost"]].to_numpy().tolist() == [["low", low], ["high", high]]
    assert (found.cost, found.cost_error) == (0.25 * low + 0.75 * high, 0)
    assert found.fill_rate == pytest.approx(1 - 0.75 * missed / (0.25 * 20 + 0.75 * 50))


def test_parents_come_before_demand():
    tables = shop(bom="parent,component | B,A", items="item,backlog_cost | A,1 | B,")
    found = lw.simulate(tables, table("item,period,quantity | A,1,30 | B,2,25"))
    assert found.runs["cost"].tolist() == [5 + 15, 25 + 45]


def test_a_plan_that_never_buys_its_component_fills_nothing():
    tables = shop(bom="parent,component | A,C", items="item,unit_cost | A,1 | C,5")
    found = lw.simulate(tables, orders(30, 30))
    assert (found.fill_rate, found.cost) == (0, 0)
    assert "lack parts" in found.notes[-1]


def test_a_policy_releases_a_past_due_order_on_top_of_the_current_one():
    """Period 1's demand of 10 cannot be met in time, and is ordered along with period 2's."""
    tables = plant(
        items="item,lead_time | A,1",
        demand="item,period,quantity,sd | A,1,10, | A,2,10, | A,3,10,0.001",
    )
    releases = lw.simulate(tables, replan="mrp", runs=1).releases
    assert releases["quantity"].tolist() == pytest.approx([20, 10])


def test_a_policy_releases_nothing_before_its_parts_come():
    tables = shop(bom="parent,component | A,C", items="item,lead_time | A,0 | C,1")
    releases = lw.simulate(tables, replan="mrp").releases
    assert releases.query("item == 'A'")["period"].tolist() == [2, 2]


@pytest.mark.parametrize("how", [{"result": orders(20, 20)}, {"replan": "mrp"}])
def test_more_runs_than_fit_in_memory_are_refused(how):
    with pytest.raises(lw.InputError, match="runs is 10,000,000,000"):
        lw.simulate(shop(), runs=10**10, **how)


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("normal", stats.norm(50, 10)),
        ("gamma", stats.gamma(25, scale=2)),
        ("poisson", stats.poisson(50)),
    ],
)
def test_a_newsvendors_cost_and_service(name, law):
    tables = plant(
        items=f"item,holding_cost,unmet_cost,distribution | A,1,3,{name}",
        demand="item,period,quantity,sd | A,1,20,6 | A,1,30,8",
    )
    found = lw.simulate(tables, orders(55), runs=20_000)
    short = law.expect(lambda d: d - 55, lb=55)
    assert found.cost == pytest.approx(5 + 4 * short, abs=4 * found.cost_error)
    assert 0 < found.cost_error < 0.01 * found.cost
    assert found.service["service_level"][0] == pytest.approx(law.cdf(55), abs=0.015)
    assert found.stock["median"][0] == pytest.approx(55 - law.median(), abs=0.5)


def test_orders_that_use_up_a_forecast_leave_less_to_chance():
    tables = plant(
        items="item,holding_cost | A,1",
        demand="item,period,quantity | A,1,75",
        forecast="item,period,quantity,sd | A,1,100,8",
    )
    costs = lw.simulate(tables, orders(200), runs=5000).runs["cost"]
    assert (costs.mean(), costs.std()) == pytest.approx((100, 8 * 0.25**0.5), rel=0.04)


def test_planning_again_reacts_and_never_sees_ahead():
    """The means are 25 and 17.5. What period 1 leaves, or owes, changes only the second order."""
    found = lw.simulate(shop(), replan="mrp")
    assert found.releases["quantity"].tolist() == pytest.approx([25, 2.5, 25, 22.5])
    assert found.runs["cost"].tolist() == pytest.approx([15 + 7.5, 4 * (5 + 2.5)])
    frozen = lw.simulate(shop(), replan="mrp", freeze=1)
    assert frozen.releases["quantity"].tolist() == pytest.approx([25, 17.5] * 2)


def test_a_method_plans_again_for_the_expected_cost():
    """Being short costs four times as much as holding, so it covers the high scenario."""
    releases = lw.simulate(shop(), replan="auto").releases
    assert releases[["run", "period", "quantity"]].to_numpy().tolist() == [
        ["low", 1, 30],
        ["high", 1, 30],
        ["high", 2, 20],
    ]


def test_safety_stock_ships_and_is_made_up():
    tables = shop("holding_cost,backlog_cost,safety_stock", "1,4,5")
    found = lw.simulate(tables, replan="mrp")
    assert found.releases["quantity"].tolist() == pytest.approx([30, 2.5, 30, 22.5])
    assert found.fill_rate == 1


def test_more_runs_begin_with_the_same_draws():
    tables = plant(items="item,holding_cost | A,1", demand="item,period,quantity,sd | A,2,50,9")
    few, many = (lw.simulate(tables, orders(99), runs=n).runs["cost"] for n in (3, 9))
    assert few.tolist() == many[:3].tolist()
    assert few.nunique() == 3


def test_the_command_writes_its_files_and_resumes(cli, tmp_path, monkeypatch):
    folder, out = write_folder(tmp_path / "shop", shop()), tmp_path / "out"
    cli("solve", folder, "--effort", 0.1, "--out", tmp_path / "plan")
    assert cli("simulate", folder, tmp_path / "plan", "--out", tmp_path / "plan").exit_code == 2
    assert cli("simulate", folder, "--replan", "mrp", "--out", out).exit_code == 0
    monkeypatch.setattr("lotwise.studies.simulation.releases_of", None)
    assert cli("simulate", folder, "--replan", "mrp", "--out", out).exit_code == 0
    assert len(pd.read_csv(out / "releases.csv")) == 4
    assert cli("simulate", folder, tmp_path / "plan", "--out", out).exit_code == 0
    assert json.loads((out / "summary.json").read_text())["cost"] == 0.25 * (20 + 30)
    assert not (out / "releases.csv").exists()
    assert 'alt="Stock of A"' in (out / "report.html").read_text()


def test_solve_says_that_it_plans_for_the_mean():
    result = lw.solve(shop("holding_cost", "1"), effort=0.1)
    assert result.plan.orders["quantity"].tolist() == [25, 17.5]
    assert "only the mean demand" in result.notes[0]


def test_rolling_keeps_what_is_uncertain():
    tables = shop(demand="item,period,quantity,sd,high | A,2,1,, | B,2,8,2,9")
    tables["items"] = table("item,backlog_cost | A,1 | B,1")
    rolled = lw.roll(tables, orders(20, 0)).tables
    assert rolled["demand_scenarios"]["quantity"].tolist() == [5 + 10, 5 + 20]
    assert rolled["demand"].set_index("item").loc["B", ["sd", "high"]].tolist() == [2, 9]


def fuzzy():
    return plant(
        items="item,unit_cost | A,1",
        demand="item,period,quantity,low,high | A,1,60,40,100 | A,1,40,,",
        resources="resource,capacity,low,high,overtime_cost | R,100,60,110,10",
        routing="item,resource,unit_time | A,R,1",
    )


def test_fuzzy_figures_count_by_the_feasibility():
    """Demand's expected interval is 90 to 120, and capacity's 80 to 105."""
    found = lw.tradeoff(fuzzy(), feasibilities=[0, 0.5, 0.8], effort=0.1)
    assert found["objective"].tolist() == pytest.approx([90, 105 + 125, 114 + 290])
    assert lw.check(fuzzy(), orders(105)).cost == 105 + 125
    assert lw.solve(lw.build(fuzzy(), feasibility=0.8), effort=0.1).objective == pytest.approx(404)


def test_fuzzy_capacity_changes_its_unit_with_the_figure():
    tables = fuzzy() | {
        "resources": table("resource,capacity (h) | R,9"),
        "capacity": table("resource,period,capacity (min),low | R,1,120,60"),
        "routing": table("item,resource,unit_time (h) | A,R,1"),
    }
    load = lw.check(tables, orders(1)).load
    assert load["capacity"][0] / load["load"][0] == pytest.approx(1.75)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"demand": "item,period,quantity,sd | A,1,5,-1"}, "row 0.*negative"),
        ({"demand": "item,period,quantity,low,high | A,1,5,9,7"}, "row 0: low 9 is above"),
        ({"resources": "resource,high | R,9"}, "row 0: low and high need a capacity"),
        ({"demand_scenarios": SCENARIOS + " | low,0.3,A,2,1"}, "row 4.*another probability"),
        ({"demand_scenarios": SCENARIOS + " | mid,,A,2,1"}, 'row 4.*"mid" has no probability'),
    ],
)
def test_bad_input_names_its_row(tables, cause):
    with pytest.raises(lw.InputError, match=cause):
        lw.read(shop(**tables))


def test_the_fan_spans_the_scenarios():
    ax = lw.plots.fan(lw.simulate(shop(), orders(20, 20)))
    assert np.ptp(ax.collections[0].get_paths()[0].vertices[:, 1]) == 20 + 10
