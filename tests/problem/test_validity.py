"""Nothing is made from nothing: an item with BOM lines is ordered only where one is valid."""

import json

import pytest

import lotwise as lw
from tests.plants import demand, ordered, plant, solve_strictly

pytestmark = pytest.mark.filterwarnings("ignore::lotwise.InputWarning")
CARTS = "item,holding_cost,unit_cost | cart,1,0 | frame,1,100"


def carts(bom, wanted=(0, 0, 0, 10), **more):
    return plant(**{"items": CARTS, "bom": bom} | more) | {"demand": demand(cart=wanted)}


@pytest.mark.parametrize("method", ["auto", "milp", "construction"])
@pytest.mark.parametrize(
    ("bom", "cost"),
    [
        ("parent,component,valid_from | cart,frame,3", 1000),
        ("parent,component,valid_to | cart,frame,2", 1020),  # made in period 2, and held twice
    ],
)
def test_every_cart_takes_a_frame(bom, cost, method):
    assert lw.solve(carts(bom), method).objective == cost


def test_a_phantom_with_no_valid_line_stops_its_parent():
    items = "item,holding_cost,unit_cost,phantom | cart,1,0, | frame,1,100, | bolt,,, | kit,,,yes"
    bom = "parent,component,valid_to | cart,kit, | cart,bolt, | kit,frame,3"
    assert lw.solve(carts(bom, items=items)).objective == 1010
    with pytest.raises(lw.InputError, match='demand, row 3: the phantom "kit" has no valid'):
        lw.read(carts(bom, items=items) | {"demand": demand(kit=[0, 0, 0, 1])})


def test_a_route_with_no_lines_at_all_stays_open():
    bom = "parent,component,route,valid_to | cart,frame,make,1"
    routing = "item,resource,route,unit_cost | cart,,make,0 | cart,,buy,102"
    assert lw.solve(carts(bom, routing=routing)).objective == 1020


def test_check_and_classic_mrp_know_it_too():
    tables = carts("parent,component,valid_to | cart,frame,2")
    given = plant(orders="item,period,quantity | cart,4,10")["orders"]
    assert lw.check(tables, given).violations["rule"].tolist() == ["no_bom"]
    assert ordered(lw.mrp(tables).plan) == {("cart", 2): 10, ("frame", 2): 10}


def test_an_infeasible_plant_names_the_bom():
    result = solve_strictly(carts("parent,component,valid_from | cart,frame,3", [10, 0, 0]))
    assert "None of its BOM lines is valid in period 1" in result.notes[0]
    assert "max_lot" not in result.notes[0]


@pytest.mark.parametrize(
    ("line", "frames"),
    [("2027-01-05,", 10), ("2027-01-07,", 0), (",2027-01-05", 0), (",2027-01-06", 10)],
)
def test_todays_period_starts_today(line, frames):
    tables = plant(
        items=CARTS + " | bolt,,",
        bom=f"parent,component,valid_from,valid_to | cart,bolt,, | cart,frame,{line}",
        demand="item,date,quantity | cart,2027-01-08,10",
    )
    problem = lw.read(tables, today="2027-01-06", bucket="week")
    for same in (problem, lw.read(problem, today="2027-01-06")):
        assert lw.solve(same).objective == 100 * frames


@pytest.mark.parametrize(("starts", "noted"), [(3, False), (2, False), (4, True)])
def test_a_gap_before_a_lines_successor_is_noted(starts, noted):
    bom = f"parent,component,valid_from,valid_to | cart,frame,, | cart,old,,2 | cart,new,{starts},"
    notes = lw.read(carts(bom, items=CARTS + " | old,, | new,,")).notes
    gap = '"cart" released in period 3 takes neither "old"'
    assert [gap in note for note in notes] == [True] * noted


def test_a_stored_plan_with_such_an_order_still_opens(tmp_path):
    """As release 0.1.0 stored them: the line ends, and the order stays where it was."""
    free = carts("parent,component,quantity,valid_to | cart,frame,0,4")
    lw.save(lw.solve(free), tmp_path)
    stored = json.loads((tmp_path / "result.json").read_text())
    stored["plant"]["tables"]["bom"]["valid_to"]["values"] = [2]
    (tmp_path / "result.json").write_text(json.dumps(stored))
    assert lw.load(tmp_path).plan.violations["rule"].tolist() == ["no_bom"]
