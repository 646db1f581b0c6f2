import pandas as pd
import pytest

import lotwise as lw
from lotwise.classic.baseline import against_classic
from tests.plants import demand, ordered, plant, single_item, table, workshop

DIAMOND = "A,S1,1 | A,S2,1 | S1,R,1 | S2,R,1"


@pytest.mark.parametrize("planner", [lw.mrp, lw.solve])
@pytest.mark.parametrize(
    ("items", "bom", "wanted", "right"),
    [
        ("on_hand | A,1,20 | B,1,20", "A,B,1", {"A": 100}, {"A": 80, "B": 60}),
        (
            "min_lot | A,1, | B,1, | C,1, | R,1,100",
            "A,R,20 | B,R,20 | C,R,20",
            dict.fromkeys("ABC", 1),
            dict.fromkeys("ABC", 1) | {"R": 100},
        ),
        (
            "on_hand | A,1, | S1,1, | S2,1, | R,1,",
            DIAMOND,
            {"A": 1},
            {"A": 1, "S1": 1, "S2": 1, "R": 2},
        ),
        (
            "on_hand | A,1, | S1,1, | S2,1, | R,1,",
            DIAMOND + " | A,R,1",
            {"A": 1},
            {"A": 1, "S1": 1, "S2": 1, "R": 3},
        ),
        ("yield | A,1,0.9 | B,1,", "A,B,1", {"A": 90}, {"A": 100, "B": 100}),
        ("phantom | A,1, | P,,yes | C,1,", "A,P,1 | P,C,2", {"A": 1}, {"A": 1, "C": 2}),
        ("safety_stock | A,1, | B,1, | S,1,5", "A,B,1", {"A": 1}, {"A": 1, "B": 1, "S": 5}),
    ],
)
def test_cases_that_other_planners_got_wrong(planner, items, bom, wanted, right):
    tables = plant(items=f"item,unit_cost,{items}", bom=f"parent,component,quantity | {bom}")
    tables["demand"] = demand(**{item: [quantity] for item, quantity in wanted.items()})
    assert ordered(planner(tables).plan) == {(item, 1): q for item, q in right.items()}


@pytest.mark.parametrize("planner", [lw.mrp, lw.solve])
def test_without_lead_times_all_is_made_in_the_period_of_demand(planner):
    tables = plant(items="item,holding_cost | A,2 | B,1", bom="parent,component | A,B")
    assert ordered(planner(tables | {"demand": demand(A=[0, 0, 4])}).plan) == {
        ("A", 3): 4,
        ("B", 3): 4,
    }


def test_material_1_matches_table_3():
    found = lw.mrp(lw.example("liao-material-1"))
    assert found.records["planned_receipt"].tolist() == [0, 50] + [100, 200] * 5
    assert found.records["net"].tolist() == [0, 40] + [90, 190] * 5
    assert found.load["ratio"].round(2).tolist()[:3] == [0.33, 0.67, 1.33]


def test_material_2_matches_table_4():
    found = lw.mrp(lw.example("liao-material-2"))
    assert found.records["planned_receipt"].tolist() == [
        200,
        0,
        600,
        200,
        600,
        200,
        500,
        100,
        500,
        600,
    ]
    assert (found.records["projected"][1], found.records["available"][9]) == (50, 10)
    assert found.orders.loc[0, ["period", "quantity", "past_due"]].tolist() == [0, 200, 1]
    assert found.record("M2").loc["Planned releases", "past due"] == 200


def test_components_of_a_past_due_order_are_further_past_due():
    tables = plant(items="item,lead_time | A,2 | B,1", bom="parent,component | A,B")
    assert ordered(lw.mrp(tables | {"demand": demand(A=[5])}).plan) == {("A", -1): 5, ("B", -2): 5}


@pytest.mark.parametrize(
    ("rule", "releases"),
    [
        ("lot_for_lot", [10, 30, 20, 60]),
        ("eoq", [60, 0, 0, 60]),  # the root of 2 x 60 x 30 / 1
        ("poq", [40, 0, 80, 0]),  # 60 / 30 periods
        ("silver_meal", [60, 0, 0, 60]),  # per period: 60, 45, 43.3, then 77.5
        ("least_unit_cost", [60, 0, 0, 60]),  # per unit: 6, 2.25, 2.17, then 2.58
        ("part_period", [60, 0, 0, 60]),  # holding of 70 is nearest to the setup of 60
        ("wagner_whitin", [60, 0, 0, 60]),  # 190, against 210 for (40, 0, 80, 0)
    ],
)
def test_lot_rules_by_hand(rule, releases):
    tables = single_item([10, 30, 20, 60], setup_cost=60, holding_cost=1, lot_rule=rule)
    assert lw.mrp(tables).records["planned_release"].tolist() == releases
    tables = single_item(
        [10, 30, 20, 60], setup_cost=60, holding_cost=1, min_lot=45, lot_multiple=25
    )
    plan = lw.mrp(tables, rule).plan
    assert plan.feasible


@pytest.mark.parametrize(
    ("rule", "first"),
    [("silver_meal", 10), ("least_unit_cost", 80), ("part_period", 80), ("wagner_whitin", 10)],
)
def test_the_dynamic_rules_differ(rule, first):
    tables = single_item([10, 70, 40], setup_cost=60, holding_cost=1)
    assert lw.mrp(tables, rule).orders["quantity"][0] == first


def test_pegging_counts_demand_once_however_many_paths_lead_to_it():
    """Each of 30 levels has two ways up, so a unit of I0 takes 2 ** 30 of I30."""
    lines = [(f"I{n}", f"{side}{n}") for n in range(30) for side in "LR"]
    lines += [(f"{side}{n}", f"I{n + 1}") for n in range(30) for side in "LR"]
    bom = pd.DataFrame(lines, columns=["parent", "component"])
    tables = {"items": {"item": bom.stack().unique()}, "bom": bom, "demand": demand(I0=[3])}
    pegs = lw.mrp(tables).pegging("I30")
    assert pegs[["quantity", "end_quantity"]].to_numpy().tolist() == [[3 * 2**30, 3]]


def test_pegging_follows_an_order_up_to_demand_and_surplus():
    tables = plant(
        items="item,yield,min_lot | A,0.5, | B,,100", bom="parent,component,quantity | A,B,2"
    )
    pegs = lw.mrp(tables | {"demand": demand(A=[5, 10], B=[0, 7])}).pegging("B", 1)
    assert pegs[
        ["quantity", "serves", "end_item", "end_period", "end_quantity"]
    ].values.tolist() == [
        [20, "demand", "A", 1, 5],
        [40, "demand", "A", 2, 10],
        [7, "demand", "B", 2, 7],
        [33, "surplus", "B", 2, 33],
    ]


@pytest.mark.parametrize(
    ("wanted", "kind"),
    [
        ([5, 0, 0], "open_order_earlier"),
        ([0, 0, 5], "open_order_later"),
        ([0, 0, 0], "open_order_not_needed"),
    ],
)
def test_open_orders_are_rescheduled(wanted, kind):
    messages = lw.mrp(single_item(wanted) | plant(receipts="item,period,quantity | A,2,5")).messages
    assert [found for found in messages["kind"] if found.startswith("open")] == [kind]


def test_messages_of_a_hand_edited_plan():
    tables = workshop()
    tables["items"] = tables["items"].assign(max_lot=[25, None], safety_stock=[None, 4])
    messages = lw.mrp(lw.check(tables, table("item,period,quantity | A,1,30 | B,0,30"))).messages
    first = messages.groupby("kind")["quantity"].first().to_dict()
    assert first == {
        "past_due": 30,
        "overload": 10,
        "above_max_lot": 5,
        "under_safety_stock": 4,
        "release_now": 30,
    }


def test_mrp_that_is_cheaper_by_breaking_a_rule_is_called_so():
    tables = (
        workshop() | plant(items="item,holding_cost | A,1 | B,1") | {"demand": demand(A=[0, 30])}
    )
    verdict, figures = against_classic(lw.solve(tables).plan)
    assert "costs 10.00 more than classic MRP" in verdict
    assert "That plan exceeds capacity" in verdict
    assert "overloaded periods 1 -> 0" in figures
