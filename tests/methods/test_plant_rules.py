"""Carry-over, families, unmet demand, storage, whole pieces and BOM lines, worked by hand."""

import subprocess
import sys

import pytest

import lotwise as lw
from tests.plants import demand, ordered, plant, single_item, table, workshop

LINE = plant(
    items="item,setup_cost,holding_cost | A,50,9 | B,30,9",
    resources="resource,capacity,carry_over,initial_setup | line,99,yes,A",
    routing="item,resource,unit_time,setup_time | A,line,1,5 | B,line,1,5",
) | {"demand": demand(A=[10, 10], B=[10, 10])}
SUBSTITUTE = plant(
    items="item,on_hand,lead_time,unit_cost | A,,, | resin,6,3, | blend,,,2",
    bom="parent,component,quantity,route | A,resin,1,usual | A,blend,2,other",
    routing="item,resource,route,unit_cost | A,,usual,0 | A,,other,1",
) | {"demand": demand(A=[10])}
SUPPLIER = plant(
    items="item,holding_cost,setup_family | A,1,mill | B,2,mill",
    setup_families="setup_family,setup_cost | mill,40",
) | {"demand": demand(A=[10, 10], B=[10, 10])}
SHED = single_item([10, 10, 10], setup_cost=50, holding_cost=1, storage="shed", space=2) | plant(
    storage="storage,capacity | shed,20"
)
SHORT = workshop() | {"demand": demand(A=[30, 20])}


@pytest.mark.parametrize("method", ["auto", "milp"])
@pytest.mark.parametrize(
    ("tables", "optimum"),
    [
        (LINE, 30 + 50),  # A runs on, then B is set up and runs on, then A is set up
        (SUBSTITUTE, 4 * (1 + 2 * 2)),
        (SUPPLIER, 40 + 10 + 20),
        (SHED, 2 * 50 + 10),
        (SHORT | plant(items="item,unmet_cost | A,3 | B,"), 10 * 3),
        (SHORT | plant(items="item,unmet_cost,backlog_cost | A,3,1 | B,,"), 10 + 10 + 10 * 3),
        (single_item([100], whole=True, unit_cost=1, **{"yield": 0.9}), 112),
    ],
)
def test_the_optimum(tmp_path, method, tables, optimum):
    result = lw.solve(tables, method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))
    lw.save(result, tmp_path)
    assert lw.load(tmp_path).plan.cost == pytest.approx(optimum)
    assert lw.check(tables, result.plan.orders).cost == pytest.approx(optimum)


def test_check_takes_the_carry_overs_as_given(tmp_path):
    lw.solve(LINE).plan.orders.to_csv(tmp_path / "orders.csv", index=False)
    table("resource,period,item | line,2,A").to_csv(tmp_path / "carry_overs.csv", index=False)
    assert lw.check(LINE, tmp_path / "orders.csv").cost == 30 + 50 + 30


def test_classic_mrp_follows_an_engineering_change_and_pegs_it():
    tables = plant(
        items="item | A | old | new",
        bom="parent,component,valid_from,valid_to | A,old,,2 | A,new,3,",
    ) | {"demand": demand(A=[10] * 4)}
    found = lw.mrp(tables)
    assert found.orders.groupby("item")["quantity"].sum().to_dict() == {
        "A": 40,
        "new": 20,
        "old": 20,
    }
    assert found.pegging("new")["end_period"].tolist() == [3, 4]


def test_classic_mrp_orders_whole_pieces():
    assert ordered(lw.mrp(single_item([100], whole=True, **{"yield": 0.9})).plan) == {("A", 1): 112}


def test_a_storage_that_is_too_small_is_named():
    tables = SHED | {"items": SHED["items"].assign(stock_floor=11)}
    assert (
        'storage for "shed" in period 1 cannot hold: it must be relaxed by 2'
        in lw.solve(tables).notes[0]
    )


@pytest.mark.parametrize(
    ("tables", "feature"),
    [
        (LINE, "carry_over"),
        (SUBSTITUTE, "by route"),
        (SUPPLIER, "setup_families"),
        (SHED, "storage"),
    ],
)
@pytest.mark.parametrize("method", ["ga", "hga", "lagrangian"])
def test_a_papers_method_refuses_by_name(tables, feature, method):
    with pytest.raises(lw.UnsupportedError, match=feature):
        lw.solve(tables, method)


@pytest.mark.parametrize("name", ["multilsb-SET1-01", "pharma-SET1", "tb-4AC-1-2-2-1"])
def test_the_yardstick_accepts_a_real_plants_plan(shared, tmp_path, name):
    result = lw.solve(shared / "real-plants" / name, time_limit=2)
    lw.save(result, tmp_path)
    command = [
        shared / "yardstick/check_plan.py",
        shared / "real-plants" / name,
        tmp_path / "orders.csv",
    ]
    verdict = subprocess.run(
        [sys.executable, "-B", *command], capture_output=True, text=True, check=True
    )
    assert float(verdict.stdout.split()[1].rstrip(",")) == pytest.approx(result.objective, abs=1e-2)
