"""Safety-stock placement by the guaranteed-service model."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest

import lotwise as lw
from lotwise.models import guaranteed_service
from tests.plants import plant, write_folder

Z = 1.6448536269514722  # the 95% quantile of the standard normal distribution


def two_stages(items="F,1,2, | C,3,1,"):
    return plant(
        items=f"item,lead_time,holding_cost,service_time | {items}",
        bom="parent,component | F,C",
        demand="item,period,quantity,sd | F,1,100,10 | F,2,100,10",
    )


def stocks(found):
    return dict(zip(found.table["item"], found.table["safety_stock"]))


@pytest.mark.parametrize(
    ("items", "periods"),
    [("F,1,2, | C,3,1,", (1, 3)), ("F,1,2, | C,3,1.9,", (4, 0)), ("F,1,2,1 | C,3,1,", (0, 3))],
)
def test_a_buffer_stands_where_it_is_cheapest(items, periods):
    found = lw.place_buffers(two_stages(items), 0.95)
    assert list(stocks(found).values()) == pytest.approx(10 * Z * np.sqrt(periods))
    assert (found.status, found.bound) == ("optimal", pytest.approx(found.objective))


def test_a_part_pools_independent_demands_and_adds_up_those_of_one_end_item():
    tables = plant(
        items="item,lead_time,holding_cost | F,0,9 | G,0,9 | A,0,9 | B,0,9 | C,1,1",
        bom="parent,component | F,A | F,B | A,C | B,C | G,C",
        demand="item,period,quantity,sd | F,1,100,2 | G,1,100,3",
    )
    assert stocks(lw.place_buffers(tables))["C"] == pytest.approx(Z * np.hypot(2 + 2, 3))


@pytest.mark.parametrize(
    ("routes", "periods"), [("C,sea,9 | C,air,4", 9), ("C,air,4 | C,sea,9", 4)]
)
def test_an_item_is_supplied_on_its_first_route(routes, periods):
    tables = two_stages() | plant(routing=f"item,route,lead_time | {routes}")
    tables["routing"]["resource"] = ""
    assert stocks(lw.place_buffers(tables))["C"] == pytest.approx(10 * Z * np.sqrt(periods))


def test_lanes_that_run_both_ways_supply_a_depot_from_its_plant():
    """The depot covers the lane's 4 periods. Holding is cheap at the plant, which covers its 1."""
    tables = plant(
        items="item,site,orderable,lead_time,holding_cost | A,plant,yes,1,1 | A,depot,no,0,9",
        lanes="from,to,lead_time | plant,depot,4 | depot,plant,4",
        demand="item,site,period,quantity,sd | A,depot,1,100,10",
    )
    found = stocks(lw.place_buffers(tables))
    assert found == pytest.approx({"A @ plant": 10 * Z, "A @ depot": 20 * Z})


def test_a_negative_service_time_names_its_row():
    with pytest.raises(lw.InputError, match="items, row 0: service_time"):
        lw.read(two_stages("F,1,2,-1 | C,3,1,"))


def test_the_command_writes_buffers_that_solve_can_take(cli, tmp_path):
    folder, out = write_folder(tmp_path / "plant", two_stages()), tmp_path / "out"
    assert "61.39" in cli("buffers", folder, "--service-level", 0.95, "--out", out).stdout
    assert json.loads((out / "summary.json").read_text())["objective"] == pytest.approx(
        61.387, 1e-4
    )
    (folder / "buffers.csv").write_bytes((out / "buffers.csv").read_bytes())
    for problem in (lw.read(folder), lw.place_buffers(two_stages()).plant):
        assert problem.arrays.safety_stock[:, 0] == pytest.approx([16.45, 28.49], abs=0.01)


def test_buffers_by_period_replace_the_safety_stock_of_those_periods():
    tables = two_stages() | plant(buffers="item,period,safety_stock | F,2,7")
    assert lw.read(tables).arrays.safety_stock.tolist() == [[0, 7], [0, 0]]


def test_each_buffer_covers_its_replenishment_time_as_often_as_promised():
    """Base-stock control, simulated here. A part's shortage is taken to be expedited, as the model
    assumes. Without that, service at the end item is lower."""
    found = lw.place_buffers(two_stages(), 0.95).table.set_index("item")
    excess = np.random.default_rng(0).normal(0, 10, (4, 200_000))
    part_short = excess[1:].sum(axis=0) - found["safety_stock"]["C"]
    product_short = excess[0] - found["safety_stock"]["F"]
    assert [(part_short <= 0).mean(), (product_short <= 0).mean()] == pytest.approx(
        [0.95] * 2, abs=0.002
    )
    assert (product_short + np.maximum(part_short, 0) <= 0).mean() == pytest.approx(0.94, abs=0.005)


@pytest.mark.parametrize("seed", range(200))
def test_the_cost_is_that_of_brute_force(seed, monkeypatch):
    if seed % 4 == 0:
        monkeypatch.setattr(guaranteed_service, "_MOST_PAIRS", 0)
    random, count = np.random.default_rng(seed), 4
    uses = np.triu(random.choice([0, 1, 2], (count, count)), 1)  # parent by part
    uses[0, 1] = 1
    lead, holding = random.integers(0, 3, count), random.choice([0, 0.5, 1, 3, 1e6], count)
    sd, most = random.choice([0, 4, 9], count), random.integers(0, 3, count)
    sd[0], holding[0] = 5, 2
    pooled = np.sqrt(((sd[:, None] * np.linalg.inv(np.eye(count) - uses)) ** 2).sum(axis=0))
    times = np.array(list(itertools.product(range(lead.sum() + 1), repeat=count)))
    times = times[((times <= most) | (sd == 0)).all(axis=1)]
    inbound = (times[:, None, :] * (uses > 0)).max(axis=2)
    best = (np.sqrt(np.maximum(inbound + lead - times, 0)) @ (Z * pooled * holding)).min()
    names, (parents, parts) = np.array(list("ABCD")), np.nonzero(uses)
    items = {"item": names, "lead_time": lead, "holding_cost": holding, "service_time": most}
    tables = {
        "items": items,
        "bom": {
            "parent": names[parents],
            "component": names[parts],
            "quantity": uses[parents, parts],
        },
        "demand": pd.DataFrame({"item": names, "period": 1, "quantity": 50, "sd": sd})[sd > 0],
    }
    found = lw.place_buffers(tables, 0.95, gap=0)
    assert found.bound <= best + 1e-6 * best + 1e-9
    assert found.objective == pytest.approx(best, rel=1e-9)


def test_a_route_that_is_never_open_does_not_set_the_lead_time():
    """The open route takes 4 periods, so the buffer is z = 1 times 10 times the root of 4."""
    routes = {"route": ["old", "new"], "lead_time": [1, 4], "valid_from": [9, None]}
    plant = {
        "items": [{"item": "A", "holding_cost": 1, "on_hand": 500}],
        "routing": {"item": "A"} | routes,
        "demand": {"item": "A", "period": range(1, 9), "quantity": 50, "sd": 10},
    }
    assert lw.place_buffers(plant, 0.841345).table["safety_stock"].item() == pytest.approx(20, 1e-3)
