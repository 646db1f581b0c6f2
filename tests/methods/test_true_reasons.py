"""Each reason that a message gives is the reason."""

import numpy as np
import pytest

import lotwise as lw
from lotwise.classic.further_orders import FurtherOrders
from lotwise.problem.features.substitute_shares import shares_of
from tests.plants import demand, plant, single_item, solve_strictly, table, workshop
from tests.random_plants import with_changeovers, with_every_rule, with_perishables, with_sources

pytestmark = pytest.mark.filterwarnings("ignore::lotwise.InputWarning")
LINE = {"resources": "resource,capacity | line,20", "routing": "item,resource,unit_time | A,line,1"}


def causes(tables, **options):
    late = lw.mrp(lw.solve(tables, **options).plan).late_orders
    return list(zip(late["cause"], late["because_of"]))


@pytest.mark.parametrize("least", [50, ""])
def test_a_remainder_of_a_part_does_not_make_lateness_a_choice(least):
    tables = plant(
        items=(
            f"item,lead_time,on_hand,backlog_cost,min_lot,setup_cost | A,0,0,1,{least},9 | "
            "CAP,3,1,,,"
        ),
        bom="parent,component | A,CAP",
    ) | {"demand": demand(A=[100, 0, 0, 0, 0])}
    assert causes(tables) == [("lead_time", "CAP")]


def test_lateness_that_saves_a_setup_is_a_choice():
    tables = single_item([1, 50], setup_cost=99, holding_cost=9, backlog_cost=1)
    assert causes(tables) == [("cheaper", "")]


def test_a_stock_floor_is_named_where_it_could_have_shipped():
    tables = single_item([8, 0], on_hand=10, stock_floor=10, unmet_cost=100) | plant(
        **LINE, capacity="resource,period,capacity | line,1,0"
    )
    assert causes(tables)[0] == ("stock_floor", "A")
    del tables["items"]["unmet_cost"]
    assert "stock_floor" in solve_strictly(tables).notes[0]


def reasons(tables, orders=None, **options):
    plan = lw.check(tables, table(orders)) if orders else lw.solve(tables, effort=1, **options).plan
    return lw.mrp(plan).late_orders[["cause", "remedy"]].to_numpy().tolist()


def test_a_forbidden_changeover_is_not_blamed_on_an_idle_line():
    tables = plant(
        items="item,unmet_cost | A,9 | B,9",
        resources="resource,capacity,initial_setup | line,100,A",
        routing="item,resource,unit_time | A,line,1 | B,line,1",
        changeovers="resource,from,to,allowed | line,A,B,no",
    )
    step = "allow the changeovers to or from B on line"
    assert reasons(tables | {"demand": demand(B=[5])}) == [["changeover", step]]
    assert reasons(tables | {"demand": demand(B=[500])}) == [
        ["changeover", f"{step}, and add time on line"]
    ]


def test_a_part_in_stock_is_no_obstacle_although_a_later_order_counts_on_it():
    """A could take the 10 P now, and B's could be bought after the freeze."""
    tables = plant(
        items="item,on_hand,unmet_cost,holding_cost | A,0,9,1 | B,0,,1 | P,10,,0",
        bom="parent,component | A,P | B,P",
        resources="resource,capacity | line,0",
        routing="item,resource,unit_time | A,line,1",
        firm_orders="item,period,quantity | P,1,0",
    ) | {"demand": demand(A=[10], B=[0, 0, 10])}
    assert reasons(tables) == [["capacity", "add time on line"]]


def test_lateness_is_no_choice_if_parts_are_there_for_only_most_of_it():
    tables = plant(
        items="item,on_hand,lead_time,backlog_cost,setup_cost | A,0,0,0.1,99 | P,8,1,,0",
        bom="parent,component | A,P",
        demand="item,period,quantity,reference | A,1,5,SO-1 | A,1,5,SO-2 | A,2,0,",
    )
    assert [cause for cause, _ in reasons(tables)] == ["cheaper", "lead_time"]


def test_a_remedy_names_every_part_that_is_lacking():
    parts = [f"P{n}" for n in range(15)]
    tables = {
        "items": {"item": ["A", *parts], "lead_time": [0] + [1] * 15, "unmet_cost": 9},
        "bom": {"parent": "A", "component": parts},
        "demand": demand(A=[5]),
    }
    assert reasons(tables) == [["lead_time", f"get {', '.join(parts)} inside its lead time"]]


def test_two_rules_of_one_item_are_two_steps():
    tables = single_item([10], unmet_cost=9, max_lot=4, orderable=False)
    assert reasons(tables) == [["rule", "open a route for A, and raise the max_lot of A"]]


@pytest.mark.parametrize(
    "more",
    [
        {
            "items": "item,on_hand,lead_time | A,0,0 | P,0,5 | S,5,5",
            "bom": "parent,component,substitute_for | A,P, | A,S,P",
        },
        {
            "items": "item,on_hand,lead_time,shelf_life | A,0,0, | P,5,5,0",
            "bom": "parent,component | A,P",
        },
        {
            "items": "item,orderable | A,no | M,yes",
            "by_products": "item,by_product,quantity | M,A,1",
        },
    ],
    ids=["a substitute", "a part that would expire", "a by-product"],
)
def test_lateness_without_a_price_or_an_obstacle_is_not_called_cheaper(more):
    tables = plant(**more) | {"demand": demand(A=[5, 0])}
    assert reasons(tables, "item,period,quantity | A,2,0")[0][0] == "not_planned"


def test_a_store_is_not_blamed_for_stock_that_earlier_late_demand_would_take():
    """Of 20 made in period 1, 10 ship at once, and the other 10 fit into the rack."""
    tables = single_item([10, 0, 10], backlog_cost=1, unmet_cost=1, storage="rack") | plant(
        **LINE,
        capacity="resource,period,capacity | line,2,0 | line,3,0",
        storage="storage,capacity | rack,10",
    )
    assert [cause for cause, _ in reasons(tables, "item,period,quantity | A,1,0")] == [
        "cheaper"
    ] * 2


def test_a_full_store_is_named():
    tables = single_item([5, 45], min_lot=50, backlog_cost=1, storage="rack")
    assert causes(tables | plant(storage="storage,capacity | rack,10")) == [("storage", "rack")]


@pytest.mark.parametrize(
    "kind", [with_every_rule, with_sources, with_changeovers, with_perishables]
)
def test_where_nothing_holds_demand_up_the_evaluator_accepts_the_earlier_orders(kind):
    """Demand is raised after planning, so that much of it is late."""
    checked = 0
    for seed in range(8):
        tables = lw.read(kind(seed)).tables
        tables["items"]["backlog_cost" if seed % 3 else "unmet_cost"] = 1.0
        tables["items"]["unmet_cost"] = 50.0
        if (plan := lw.solve(tables, "construction").plan) is None:
            continue
        tables["demand"]["quantity"] += 3 * (tables["demand"]["period"] % 2)
        if not (plan := plan.on(lw.read(tables))).feasible:
            continue
        further, found = FurtherOrders(plan), plan.evaluation
        short = np.maximum(found.backlog, found.unmet)
        for i, t in np.argwhere(short > 0.01):
            if not further.obstacles(i, t, short[i, t]):
                grid = further.draft.grid
                other = lw.Plan.from_grid(
                    plan.problem,
                    grid,
                    shares=shares_of(plan.problem.arrays, further.draft.substituted, grid),
                )
                assert other.feasible, (seed, i, t, other.violations["message"].tolist())
                later = other.evaluation.backlog - found.backlog
                assert later.max() < 1e-3, (seed, i, t)
                gain = found.unmet[i].sum() - other.evaluation.unmet[i].sum()
                assert max(gain, -later[i, t]) > short[i, t] - 1e-3, (seed, i, t)
                checked += 1
    assert checked > 0


def test_a_firm_order_and_a_freeze_are_not_taken_for_a_max_lot():
    firm = solve_strictly(single_item([45]) | plant(firm_orders="item,period,quantity | A,1,15"))
    frozen = solve_strictly(single_item([45]), previous=solve_strictly(single_item([15])), freeze=1)
    assert "Its firm order in period 1 is exactly 15" in firm.notes[0]
    assert "The freeze holds its orders in period 1" in frozen.notes[0]
    assert 'The frozen order for "A" in period 1 cannot hold' in frozen.notes[1]
    assert "max_lot" not in " ".join(firm.notes + frozen.notes)


def test_frozen_orders_that_can_be_kept_are_not_accused():
    """Only the solver sees that the setups of the last two periods do not fit."""
    tables = workshop() | {"demand": demand(A=[10, 10, 0, 0])}
    before = solve_strictly(tables | plant(firm_orders="item,period,quantity | A,1,15 | A,2,5"))
    result = solve_strictly(
        tables | {"demand": demand(A=[10, 10, 0, 62])}, previous=before, freeze=2
    )
    assert result.status == "infeasible"
    assert "firm_orders" not in result.closest.violations["rule"].tolist()
    assert not any("order is missed" in note or "cannot hold" in note for note in result.notes)


def test_of_many_frozen_orders_only_those_that_must_give_are_named():
    problem = lw.generate_factory(40, 12, tight=True, seed=3)
    before = lw.solve(problem, effort=0.5, threads=1)
    tables, orders = problem.tables, before.plan.orders.query("period == 2")
    tables["capacity"].loc[0, ["period", "capacity"]] = 2, 0
    tables["capacity"]["max_overtime"] = 0.0
    tables["items"]["on_hand"] *= 50  # so that no other order needs those on the closed line
    routing = tables["routing"].set_index("item")["resource"]
    stopped = {
        item for item in orders["item"] if routing.get(item) == tables["capacity"]["resource"][0]
    }
    result = lw.solve(tables, previous=before, freeze=4, effort=8, threads=1)
    named = {note.split('"')[1] for note in result.notes if "cannot hold" in note}
    assert named == stopped != set()


@pytest.mark.parametrize(
    ("unit", "name"), [(" (min)", "minutes"), (" (h)", "hours"), ("", "units of time")]
)
def test_time_is_called_by_its_own_unit(unit, name):
    tables = single_item([30]) | plant(
        resources=f"resource,capacity{unit} | line,20",
        routing=f"item,resource,unit_time{unit} | A,line,1",
    )
    assert f'"line" lacks 10 {name} by period 1' in solve_strictly(tables).notes[0]
