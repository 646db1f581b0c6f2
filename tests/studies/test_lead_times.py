"""Random lead times: reading, simulating and planning."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest

import lotwise as lw
from lotwise.classic.execution import Execution
from lotwise.classic.sampled_costs import Demand, sampled_costs
from lotwise.problem.features.lead_times import LeadTimes
from tests import random_plants
from tests.plants import demand, ordered, plant, single_item, table, write_folder
from tests.seeds import seeds


def late_half_the_time(*items, lead_times=(1, 2)):
    rows = [(item, lead_time, 0.5) for item in items for lead_time in lead_times]
    return {"lead_times": pd.DataFrame(rows, columns=["item", "lead_time", "probability"])}


def one_supplier(**columns):
    columns = {"lead_time": 1, "holding_cost": 1, "backlog_cost": 9} | columns
    return single_item([0, 0, 10, 0], **columns) | late_half_the_time("A")


def assembly(items="F,0,0,9, | P,1,0,,Acme | Q,1,0,,Bolt"):
    return (
        plant(
            items=f"item,lead_time,holding_cost,backlog_cost,supplier | {items}",
            bom="parent,component | F,P | F,Q",
        )
        | {"demand": demand(F=[0, 0, 10, 0])}
        | late_half_the_time("P", "Q")
    )


JUST_IN_TIME = table("item,period,quantity | F,3,10 | P,2,10 | Q,2,10")


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("A,,1,0.5, | A,,2,0.3,", 'row 0: the probabilities of "A" add up to 0.8'),
        ("A,,1,1,1", "row 0: give a probability or a possibility, and not both"),
        ("A,,1,,", "row 0: give a probability or a possibility"),
        ("A,,1,1, | A,,2,,0.5", 'row 1: other rows give "A" a probability'),
        ("A,air,1,1,", 'row 0: "A" has no route "air"'),
    ],
)
def test_a_bad_row_is_named(rows, cause):
    lead_times = plant(lead_times=f"item,route,lead_time,probability,possibility | {rows}")
    with pytest.raises(lw.InputError, match=cause):
        lw.read(single_item([1]) | lead_times)


def by_the_day(rows, column="probability"):
    """10 are due on Wednesday 17 March."""
    tables = plant(
        items="item,lead_time (working days),holding_cost,backlog_cost | A,2,1,50",
        demand="item,date,quantity | A,2027-03-17,10 | A,2027-03-31,0",
        lead_times=f"item,lead_time (working days),{column} | {rows}",
    )
    return lw.read(tables, today="2027-03-01", bucket="week", workdays="Mon-Fri")


def test_a_delay_within_a_week_makes_an_order_late():
    orders = table("item,period,quantity,release_date | A,2027-03-15,10,2027-03-15")
    found = lw.simulate(by_the_day("A,2,50% | A,4,50%"), orders, runs=400)
    assert found.fill_rate == pytest.approx(0.5, abs=0.07)


@pytest.mark.parametrize(("longer", "release"), [(4, "2027-03-11"), (7, "2027-03-08")])
def test_a_safety_lead_time_is_in_working_days(longer, release):
    result = lw.solve(by_the_day(f"A,2,0.7 | A,{longer},0.3"), effort=1)
    assert result.plan.orders["release_date"].tolist() == [pd.Timestamp(release)]
    found = result.safety_lead_times[["lead_time", "safety_lead_time", "unit"]]
    assert found.to_numpy().tolist() == [[2, longer - 2, "working days"]]


def test_a_robust_plan_holds_by_the_day():
    result = lw.solve(by_the_day("A,2,1 | A,4,0.8", "possibility"), robust=0.5, effort=1)
    dates = result.plan.orders[["release_date", "due_date"]].astype(str)
    assert dates.to_numpy().tolist() == [["2027-03-11", "2027-03-15"]]


def test_a_product_is_on_time_only_if_both_its_parts_are():
    found = lw.simulate(assembly(), JUST_IN_TIME, runs=2000)
    assert found.fill_rate == pytest.approx(0.25, abs=0.03)
    assert found.cost == pytest.approx(0.75 * 90, abs=3)
    assert sorted(found.causes["supplier"]) == ["Acme", "Bolt"]
    assert found.causes["lateness"].sum() == pytest.approx(7.5, abs=0.3)


def test_only_the_part_that_is_ordered_too_late_is_blamed(tmp_path):
    orders = table("item,period,quantity | F,3,10 | P,1,10 | Q,2,10")
    found = lw.simulate(assembly(), orders, runs=200)
    assert found.causes[["item", "share"]].to_numpy().tolist() == [["Q", 1.0]]
    lw.save(found, tmp_path / "out")
    assert "Bolt 100%" in (tmp_path / "out/report.html").read_text()


def test_what_waits_for_a_part_also_waits_for_free_capacity():
    """The line is shut in period 4, so a late part makes the 10 late for two periods."""
    tables = assembly() | late_half_the_time("P") | {"demand": demand(F=[0, 0, 10, 0, 0])}
    tables |= plant(
        resources="resource,capacity | line,10",
        routing="item,resource,unit_time | F,line,1",
        capacity="resource,period,capacity | line,4,0",
    )
    assert set(lw.simulate(tables, JUST_IN_TIME, runs=50).runs["cost"]) == {0, 180}


def test_a_policy_meets_the_same_lead_times_as_a_kept_plan():
    """Classic MRP orders in period 2 as well."""
    kept = lw.simulate(one_supplier(), table("item,period,quantity | A,2,10"), runs=6, seed=0)
    again = lw.simulate(one_supplier(), replan="mrp", runs=6, seed=0)
    assert set(kept.runs["cost"]) == {0, 90}
    assert again.runs["fill_rate"].tolist() == kept.runs["fill_rate"].tolist()


def test_a_policy_releases_the_parent_once_the_part_has_come():
    found = lw.simulate(assembly() | late_half_the_time("P"), replan="mrp", runs=5)
    made = found.releases.query("item == 'F'").groupby("run")["period"].agg(list)
    assert [[3 + (cost > 0)] for cost in found.runs["cost"]] == made.tolist()
    assert set(found.runs["cost"]) == {0, 90}
    assert found.causes["supplier"].tolist() == ["Acme"]


def test_lead_times_and_demand_can_both_vary():
    """Ordered in period 2, the 10 are late or not. Demand is 10 or 0, and what is left is held."""
    scenarios = table("scenario,item,period,quantity | high,A,3,10 | low,A,3,0")
    tables = one_supplier() | {"demand_scenarios": scenarios}
    found = lw.simulate(tables, table("item,period,quantity | A,2,10"), runs=100)
    assert set(found.runs["cost"]) == {0, 90, 20, 10}


@pytest.mark.parametrize(("holding_cost", "period", "cost"), [(1, 1, 5), (20, 2, 45)])
def test_a_cheap_part_comes_early_and_a_dear_one_does_not(holding_cost, period, cost):
    """Early, 10 are held in half of the runs. Otherwise they are late in half, at 9 each."""
    result = lw.solve(one_supplier(holding_cost=holding_cost), effort=1)
    assert ordered(result.plan) == {("A", period): 10}
    assert (result.objective, result.objective_error, result.bound) == (cost, 0, None)
    assert result.safety_lead_times["safety_lead_time"].tolist() == [2 - period]
    assert sum(result.costs.values()) == pytest.approx(cost)


def test_a_due_date_with_no_price_is_kept_in_every_run_whatever_holding_costs():
    result = lw.solve(one_supplier(holding_cost=1e6, backlog_cost=None), effort=1)
    assert ordered(result.plan) == {("A", 1): 10}


def test_a_frozen_order_does_not_move():
    old = table("item,period,quantity | A,2,10")
    result = lw.solve(one_supplier(), previous=old, freeze=2, effort=1)
    assert (ordered(result.plan), len(result.changes)) == ({("A", 2): 10}, 0)


def test_the_likeliest_lead_time_stands_in_for_a_missing_one():
    result = lw.solve(one_supplier(lead_time=None, holding_cost=20), effort=1)
    assert result.plan.orders[["period", "due"]].to_numpy().tolist() == [[2, 3]]


def test_the_result_is_written_and_opens_again(cli, tmp_path):
    folder, out = write_folder(tmp_path / "plant", one_supplier()), tmp_path / "out"
    assert "Expected cost" in cli("solve", folder, "--effort", 1, "--out", out).stdout
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["objective"], summary["objective_error"]) == (5, 0)
    assert pd.read_csv(out / "safety_lead_times.csv")["planned_lead_time"].tolist() == [2]
    assert lw.load(out).costs["uncertainty"] == -5
    assert "100.00%" in cli("simulate", folder, out, "--runs", 20).stdout


@pytest.mark.parametrize(
    ("more", "arguments"), [({}, {"method": "ga"}), (plant(goals="goal | inventory"), {})]
)
def test_what_cannot_be_honoured_is_refused(more, arguments):
    with pytest.raises(lw.UnsupportedError):
        lw.solve(one_supplier() | more, **arguments)


def test_the_plan_is_the_best_of_all_release_periods():
    """Against the expected cost of each pair of periods, worked out here."""
    tables = assembly("F,0,50,9, | P,1,1,, | Q,1,12,,")

    def expected(p, q):
        costs = []
        for arrives in itertools.product((p + 1, p + 2), (q + 1, q + 2)):
            made = max(*arrives, 3)
            costs.append(10 * (9 * (made - 3) + (made - arrives[0]) + 12 * (made - arrives[1])))
        return np.mean(costs)

    best = min(itertools.starmap(expected, itertools.product((1, 2), repeat=2)))
    assert lw.solve(tables, effort=1).objective == pytest.approx(best)


@pytest.mark.filterwarnings("ignore::lotwise.InputWarning")
@pytest.mark.parametrize("kind", ["tiny", "with_perishables", "with_surplus"])
@pytest.mark.parametrize("seed", seeds(6))
def test_the_kernels_cost_of_a_run_is_the_evaluators(kind, seed):
    tables, random = getattr(random_plants, kind)(seed), np.random.default_rng(seed)
    tables = {k: v for k, v in tables.items() if k not in ("setup_families", "price_breaks")}
    problem = lw.read(tables).for_the_mean
    a = problem.arrays
    if a.carries_over.any() or len(a.batches.cost) or a.overtime_cost.any():
        a = problem.arrays = a._replace(
            carries_over=0 * a.carries_over > 0,
            overtime_cost=0 * a.overtime_cost,
            batches=a.batches._replace(cost=0 * a.batches.cost),
        )
    grid = random.integers(0, 5, a.unit_cost.shape) * (a.lot_high > 0) * 1.0
    routes = np.arange(len(grid))
    due = np.arange(3)[:, None] + np.arange(problem.horizon)
    varying = LeadTimes(routes, np.ones((len(grid), 3)), np.zeros((3, 3)), due)
    execution = Execution(lw.Plan.from_grid(problem, grid), varying)
    draws = random.integers(0, 3, (5, *grid.shape)).astype(np.int16)
    sure = Demand.of(problem, routes[:0], np.zeros((5, 0, problem.horizon)))
    evaluated = [execution.run(own)[0].cost for own in draws]
    assert sampled_costs(execution, draws, sure, slice(None)).cost == pytest.approx(evaluated)


@pytest.mark.parametrize(("unmet_cost", "waste_cost", "order"), [(9, 1, 30), (2, 6, 10)])
def test_goods_that_expire_weigh_waste_against_shortage(unmet_cost, waste_cost, order):
    """A newsvendor, with demand of 10, 20 or 30. The critical fractiles are 0.9 and 0.25."""
    tables = single_item([20, 0], shelf_life=0, unmet_cost=unmet_cost, waste_cost=waste_cost)
    tables |= plant(
        demand_scenarios="scenario,item,period,quantity | a,A,1,10 | b,A,1,20 | c,A,1,30"
    )
    result = lw.solve(tables, effort=3)
    assert ordered(result.plan) == {("A", 1): pytest.approx(order, rel=0.03)}
    assert result.objective == pytest.approx(lw.simulate(tables, result).cost, rel=0.05)


def test_more_of_a_fresh_product_takes_more_of_its_parts_and_keeps_its_service_level():
    """The 90% quantile of the demand is 100 + 1.28 * 20."""
    tables = plant(
        items="item,shelf_life,service_level,unit_cost | A,0,0.9, | B,,,1",
        bom="parent,component,quantity | A,B,2",
        demand="item,period,quantity,sd | A,1,100,20 | A,2,0,0",
    )
    orders = ordered(lw.solve(tables, effort=3).plan)
    assert orders["A", 1] == pytest.approx(125.6, rel=0.025)
    assert orders["B", 1] == pytest.approx(2 * orders["A", 1])


def test_a_delay_passes_along_a_lane_and_a_lane_can_have_its_own():
    tables = plant(
        items="item,site,orderable,lead_time,holding_cost,backlog_cost | "
        "A,mill,1,1,1, | A,shop,0,,1,9",
        lanes="from,to,lead_time | mill,shop,1",
        demand="item,site,period,quantity | A,shop,5,10 | A,shop,7,0",
        lead_times="item,site,route,lead_time,probability | A,mill,,1,0.5 | A,mill,,2,0.5 | "
        "A,shop,from mill,1,0.5 | A,shop,from mill,2,0.5",
    )
    punctual = lw.solve({k: v for k, v in tables.items() if k != "lead_times"})
    found = lw.simulate(tables, punctual, runs=1000)
    assert found.fill_rate == pytest.approx(0.25, abs=0.04)
    assert len(found.causes) == 2
    result = lw.solve(tables, effort=1)
    assert lw.simulate(tables, result, runs=200).fill_rate > 0.7
    assert result.objective <= 10 * (0.5 + 0.5) + 0.5
