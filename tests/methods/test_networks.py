"""Sites, lanes, trucks, shifts, least order values and prices, from the tables to the optimum."""

import runpy
from itertools import product
from pathlib import Path

import pandas as pd
import pytest

import lotwise as lw
from lotwise.heuristics.network.bound import NetworkBound
from tests.network_reference import as_frames, optimum, random_network
from tests.plants import demand, plant, table
from tests.seeds import seeds

BOTH_WAYS = plant(
    items="item,site,unit_cost | A,north,2 | A,south,9 | B,north,9 | B,south,2",
    demand="item,site,period,quantity | A,north,1,10 | A,south,1,10 | B,north,1,10 | B,south,1,10",
    lanes="from,to,unit_cost | north,south,1 | south,north,1",
)
STOCK_ELSEWHERE = plant(
    items="item,unit_cost | pump,10",
    inventory="item,site,quantity | pump,north,50",
    demand="item,site,period,quantity | pump,south,1,30 | pump,south,2,30",
    lanes="from,to,lead_time,unit_cost | north,south,1,1",
)
ONE_TRUCK = plant(
    items="item,site,holding_cost,orderable | jam,works,0,yes | tea,works,0,yes"
    "| jam,depot,1,no | tea,depot,1,no",
    demand="item,site,period,quantity | jam,depot,1,15 | tea,depot,1,15"
    "| jam,depot,2,5 | tea,depot,2,5",
    lanes="from,to,truck_cost,truck_capacity | works,depot,100,40",
)
SECOND_SHIFT = plant(
    items="item,holding_cost | A,1",
    resources="resource,capacity | line,40",
    routing="item,resource,unit_time | A,line,1",
    shifts="resource,shift,capacity,cost,min_periods | line,late,40,100,2",
) | {"demand": demand(A=[40, 80, 40, 40])}
WHO_GETS_IT = plant(
    items="item,unit_cost | A,4",
    demand="item,period,quantity,reference,selling_price,optional"
    "| A,1,20,SO-1,6,yes | A,1,20,SO-2,10,yes",
    resources="resource,capacity | line,30",
    routing="item,resource,unit_time | A,line,1",
)
MIN_VALUE = plant(
    items="item,unit_cost,holding_cost,setup_family | nut,5,0.1,Acme | bolt,5,0.1,Acme",
    demand="item,period,quantity | nut,1,6 | bolt,1,6",
    setup_families="setup_family,min_value | Acme,100",
)


@pytest.fixture(params=["auto", "milp"])
def solve(request):
    return lambda tables, **more: lw.solve(tables, request.param, effort=2, threads=1, **more)


def rows(frame, columns):
    return sorted(frame[columns.split()].round(6).itertuples(index=False, name=None))


def test_each_site_makes_what_it_is_good_at_and_sends_it_to_the_other(solve):
    result = solve(BOTH_WAYS)
    assert (result.status, result.objective) == ("optimal", 40 * 2 + 20 * 1)
    assert rows(result.plan.orders, "item site quantity") == [
        ("A", "north", 20),
        ("B", "south", 20),
    ]
    assert rows(result.plan.transfers, "item from to quantity") == [
        ("A", "north", "south", 10),
        ("B", "south", "north", 10),
    ]


def test_stock_at_another_site_serves_only_after_the_lanes_lead_time(solve):
    result = solve(STOCK_ELSEWHERE)
    assert (result.status, result.objective) == ("optimal", 30 * 10 + 30 * 1)
    assert rows(result.plan.transfers, "period due quantity") == [(1, 2, 30)]


def test_one_full_truck_takes_both_periods_goods(solve):
    result = solve(ONE_TRUCK)
    assert (result.status, result.objective) == ("optimal", 100 + 10)
    assert rows(result.plan.trucks, "period trucks weight") == [(1, 1, 40)]


def test_a_shift_that_is_needed_once_stays_for_its_min_periods(solve):
    result = solve(SECOND_SHIFT)
    assert (result.status, result.objective) == ("optimal", 200)
    assert result.plan.load["capacity"].tolist() == (40 + 40 * result.plan.shifts["runs"]).tolist()


def test_the_better_price_is_served_first(solve):
    result = solve(WHO_GETS_IT)
    assert (result.revenue, result.profit) == pytest.approx((20 * 10 + 10 * 6, 260 - 30 * 4))
    assert (result.status, result.objective) == ("optimal", 30 * 4 + 10 * 6)
    assert rows(result.plan.declined, "reference quantity") == [("SO-1", 10)]


def test_a_purchase_grows_to_the_suppliers_min_value(solve):
    result = solve(MIN_VALUE)
    assert (result.status, result.objective) == ("optimal", pytest.approx(20 * 5 + 8 * 0.1))


def test_a_declined_order_gives_no_units_to_a_parent(solve):
    """Declining B's order and shipping it late all the same would give A its part for free."""
    tables = plant(
        items="item,lead_time,backlog_cost,unit_cost | A,0,50, | B,1,0.1,1",
        bom="parent,component | A,B",
        demand="item,period,quantity,selling_price,optional | A,1,10,, | B,1,10,2,yes | B,2,0,,",
    )
    assert solve(tables).objective == pytest.approx(10 * 50 + 20 * 1 + 10 * 0.1)


def test_lost_demand_loses_its_revenue_and_the_cheapest_goes_first(solve):
    tables = WHO_GETS_IT | {"items": table("item,unit_cost,unmet_cost | A,4,1")}
    result = solve(tables | {"demand": tables["demand"].drop(columns="optional")})
    assert (result.objective, result.profit) == pytest.approx((120 + 10 * (6 + 1), 260 - 120 - 10))


def test_lanes_by_the_day_bring_goods_by_their_date():
    tables = ONE_TRUCK | plant(
        demand="item,site,period,quantity | jam,depot,2027-03-04,15 | tea,depot,2027-03-10,5",
        lanes="from,to,lead_time (days),unit_cost | works,depot,2,1 | depot,works,2,1",
    )
    result = lw.solve(lw.read(tables, today="2027-03-01", bucket="week"), effort=1, threads=1)
    sent = result.plan.transfers.set_index("item")
    assert result.status == "optimal"
    assert (sent["due_date"] - sent["release_date"]).dt.days.tolist() == [2, 2]
    assert (sent["due_date"] <= pd.to_datetime(["2027-03-04", "2027-03-10"])).all()


def test_an_optional_order_is_declined_by_the_day():
    lines = "A,2027-03-03,20,SO-1,6,yes | A,2027-03-05,20,SO-2,10,yes | A,2027-03-12,5,SO-3,9,no"
    tables = WHO_GETS_IT | plant(
        demand=f"item,period,quantity,reference,selling_price,optional|{lines}"
    )
    result = lw.solve(lw.read(tables, today="2027-03-01", bucket="week"), effort=1, threads=1)
    assert rows(result.plan.declined, "reference quantity") == [("SO-1", 10)]
    assert (result.status, result.revenue) == ("optimal", pytest.approx(60 + 200 + 45))


def test_a_site_that_no_truck_can_serve_in_time_is_late_for_that_reason():
    lanes = table("from,to,truck_cost,truck_capacity,max_trucks | works,depot,100,20,1")
    result = lw.solve(ONE_TRUCK | {"lanes": lanes}, effort=2, threads=1)
    late = lw.mrp(result.plan).late_orders
    assert (result.status, late["quantity"].sum(), set(late["site"])) == ("late", 10, {"depot"})
    assert set(late["because_of"]) == {"works to depot"}


def test_the_papers_methods_refuse_lanes_shifts_and_optional_demand():
    for tables, cause in (
        (BOTH_WAYS, "lanes"),
        (SECOND_SHIFT, "shifts"),
        (WHO_GETS_IT, "optional"),
    ):
        with pytest.raises(lw.UnsupportedError, match=cause):
            lw.solve(tables, "ga")


@pytest.mark.parametrize("seed", seeds(24))
def test_no_bound_is_above_an_independent_optimum_and_no_plan_under_it(seed):
    tables = random_network(seed)
    best = optimum(tables)
    try:
        problem = lw.read(as_frames(tables))
    except lw.InputError as error:
        assert (best, "nothing can supply" in str(error)) == (None, True)
        return
    if best is None:
        assert lw.solve(problem, "milp", strict=True, effort=0.2, threads=1).plan is None
        return
    result = lw.solve(problem, ("auto", "milp")[seed % 2], strict=True, effort=1, threads=1)
    slack = 1e-3 + 1e-6 * best
    assert result.plan.feasible
    assert (result.bound or 0) - slack <= best <= result.objective + slack
    assert result.status != "optimal" or result.objective <= 1.0002 * best + slack
    assert max(NetworkBound(problem.arrays).ascend(150, 1e9)) <= best + slack


def test_the_networks_own_search_and_bound_meet_on_a_plant_too_large_for_the_solver():
    """Each item is made at its own site for 1, in every period, and sent to the others for 0.5."""
    sites, periods = [f"S{n}" for n in range(6)], range(1, 9)
    points = pd.DataFrame(product(range(6), range(6)), columns=["made_at", "at"])
    points = points.assign(
        item=[f"I{n}" for n in points["made_at"]], site=[sites[n] for n in points["at"]]
    )
    costs = {"unit_cost": 1 + 2 * (points["made_at"] != points["at"]), "setup_cost": 30}
    tables = {
        "items": points[["item", "site"]].assign(holding_cost=1, **costs),
        "demand": points[["item", "site"]].merge(pd.DataFrame({"period": periods}), "cross"),
        "lanes": pd.DataFrame([(a, b, 0.5) for a in sites for b in sites if a != b]),
    }
    tables["demand"]["quantity"], tables["lanes"].columns = 10, ["from", "to", "unit_cost"]
    result = lw.solve(tables, effort=2, threads=2)
    assert (result.status, result.objective) == ("optimal", 6 * 8 * (30 + 60 + 50 * 0.5))


def test_a_large_network_is_late_only_where_no_order_can_arrive():
    """Every lane to a depot takes a period."""
    tables = runpy.run_path(Path(__file__).parents[2] / "benchmarks/networks.py")[
        "invented_network"
    ](20, 6)
    too_soon = pd.DataFrame({"item": ["product 1"], "site": "coast", "period": 1, "quantity": 7})
    tables["demand"] = pd.concat([tables["demand"], too_soon])
    result = lw.solve(tables, effort=2, threads=1)
    assert (result.status, result.plan.measures["backlog"]) == ("late", pytest.approx(7))


def test_a_public_instance_comes_near_its_published_cost_and_bound(shared):
    problem = lw.read(shared / "formats/AAA00_12_4_10.dat")
    assert problem == lw.read(shared / "networks/plants-AAA00_12_4_10")
    result = lw.solve(problem, effort=6, threads=1)
    assert 0.98 * 114_408.55 <= result.bound <= 116_038.75
    assert 114_408.55 <= result.objective <= 1.025 * 116_038.75
