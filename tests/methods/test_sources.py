"""Suppliers, price breaks, by-products, substitutes, batches and shelf life, worked by hand."""

import pandas as pd
import pyomo.environ as pyo
import pytest

import lotwise as lw
from tests.plants import demand, ordered, plant, single_item, solve_strictly, table


def paint(**more):
    return (
        plant(
            items=(
                "item,holding_cost,unit_cost,on_hand,lead_time | paint,1,0,0,0 | resin,0,5,6,3 | "
                "blend,0,2,0,0"
            ),
            bom="parent,component,quantity,substitute_for | paint,resin,1, | paint,blend,1.5,resin",
        )
        | {"demand": demand(paint=[10])}
        | plant(**more)
    )


def cheese(**more):
    return (
        plant(
            items="item,holding_cost,orderable | cheese,1, | milk,1, | whey,0,no",
            bom="parent,component,quantity | cheese,milk,10",
            by_products="item,by_product,quantity | cheese,whey,9",
        )
        | {"demand": demand(cheese=[10], whey=[108])}
        | plant(**more)
    )


def glue(**columns):
    return single_item([10, 0, 10, 0], holding_cost=1, shelf_life=1, waste_cost=3, **columns)


WORKED = {
    "the far supplier is cheaper, and too slow for the first demand": (
        single_item([10, 0, 0, 10], holding_cost=1)
        | plant(routing="item,route,unit_cost,lead_time | A,far,5,3 | A,near,9,0"),
        90 + 50,
    ),
    "a route that has closed is not used": (
        single_item([0, 0, 10], holding_cost=3)
        | plant(routing="item,route,unit_cost,valid_to | A,old,1,1 | A,new,9,"),
        10 + 60,
    ),
    "100 at 8 are cheaper than 90 at 10": (
        single_item([90], holding_cost=0.1, unit_cost=10)
        | plant(price_breaks="item,quantity,unit_cost | A,100,8"),
        800 + 1,
    ),
    "two more cheeses are made for their whey": (cheese(), 2),
    "a lot keeps for one period, so there are two": (
        single_item([10] * 4, setup_cost=100, holding_cost=1, shelf_life=1),
        200 + 20,
    ),
    "each least lot leaves 20, held once and wasted": (glue(min_lot=30), 2 * (20 + 60)),
    "three batches": (single_item([0, 0, 100], setup_cost=10, holding_cost=1, batch_size=40), 30),
    "the resin is used up, and 4 paint take 6 blend": (paint(), 12),
    "a firm order grows": (
        single_item([45], unit_cost=1)
        | plant(firm_orders="item,period,quantity,at_least | A,1,15,yes"),
        45,
    ),
    "one order saves a purge": (
        plant(
            items="item,holding_cost,unit_cost | lid,1,0 | purge,0,4",
            bom="parent,component,quantity,per_order | lid,purge,3,yes",
        )
        | {"demand": demand(lid=[5, 5])},
        12 + 5,
    ),
}


@pytest.mark.parametrize("method", ["auto", "milp"])
@pytest.mark.parametrize("name", WORKED)
def test_the_optimum(name, method, tmp_path):
    tables, optimum = WORKED[name]
    result = lw.solve(tables, method, effort=2)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))
    assert lw.solve(tables, "construction").plan.feasible
    lw.save(result, tmp_path / "out")
    assert lw.load(tmp_path / "out").plan.cost == pytest.approx(optimum)
    lw.write(tables, tmp_path / "plant.xlsx")
    assert lw.read(tmp_path / "plant.xlsx") == lw.read(tables)


@pytest.mark.parametrize("name", WORKED)
def test_the_papers_methods_refuse(name):
    with pytest.raises(lw.UnsupportedError, match="auto"):
        lw.solve(WORKED[name][0], "ga")


def test_the_plan_says_how_much_was_replaced_and_check_finds_that_again():
    plan = lw.solve(paint(), effort=1).plan
    assert plan.substitutes.to_numpy().tolist() == [["paint", 1, "", "resin", "blend", 6.0]]
    assert lw.check(paint(), plan.orders).feasible
    assert not lw.check(
        paint(), plan.orders, substitutes=plan.substitutes.assign(quantity=3)
    ).feasible
    with pytest.raises(lw.InputError, match=r'row 0: this is more of "blend"'):
        lw.check(paint(), plan.orders, substitutes=plan.substitutes.assign(quantity=16))
    assert lw.mrp(plan).pegging("blend")[["quantity", "end_item"]].to_numpy().tolist() == [
        [6, "paint"]
    ]


def test_waste_is_a_cost_a_column_a_goal_and_a_row():
    plan = lw.check(glue(), table("item,period,quantity | A,1,30 | A,3,10"))
    assert (plan.costs["waste"], plan.costs["holding"]) == (60, 20)
    assert plan.stock["waste"].tolist() == lw.mrp(plan).records["waste"].tolist() == [0, 20, 0, 0]
    assert lw.mrp(plan).pegging("A", 1)["serves"].tolist() == ["demand", "waste"]
    cheap = glue(unit_cost=10) | plant(price_breaks="item,quantity,unit_cost | A,12,1")
    assert lw.solve(cheap, effort=1).plan.measures["waste"] == 4
    frugal = cheap | plant(goals="goal | waste | cost")
    assert lw.solve(frugal, combine="lexicographic", effort=2).goals == {"waste": 0, "cost": 200}
    model = lw.build(cheap)
    model.little = pyo.Constraint(expr=sum(model.waste.values()) <= 2)
    assert lw.solve(model, effort=2).objective == pytest.approx(100 + 12 + 2 + 6)


def test_late_demand_ships_before_stock_expires():
    tables = single_item([5, 0, 0], shelf_life=0, backlog_cost=1, lead_time=1)
    stock = lw.check(tables, table("item,period,quantity | A,1,8")).stock
    assert (stock["backlog"].tolist(), stock["waste"].tolist()) == ([5, 0, 0], [0, 3, 0])


def test_stock_that_has_expired_is_left_out_with_a_note():
    tables = plant(
        items="item | glue",
        demand="item,date,quantity | glue,2027-01-11,30",
        inventory=(
            "item,quantity,expiry | glue,40,2026-12-01 | glue,7,2027-01-08 | glue,5,2028-01-01"
        ),
    )
    problem = lw.read(tables, today="2027-01-04", bucket="week")
    assert '40 of "glue" has expired' in " ".join(problem.notes)
    assert lw.mrp(problem).orders["quantity"].tolist() == [25]
    assert lw.read(problem.tables) == problem


def test_a_shelf_life_in_days_is_rounded_down():
    tables = plant(items="item,shelf life (days) | A,20") | {"demand": demand(A=[1] * 5)}
    assert lw.read(tables, bucket="week").tables["items"]["shelf_life"].tolist() == [2]


def test_roll_carries_each_lots_expiry():
    tables = single_item([4, 4, 4, 4, 4], shelf_life=2, on_hand=6, waste_cost=1)
    plan = lw.check(tables, table("item,period,quantity | A,2,20 | A,5,4"))
    rolled = lw.roll(tables, plan, 2)
    assert rolled.tables["inventory"][["quantity", "expiry"]].to_numpy().tolist() == [[18, 4]]
    later = lw.check(rolled, table("item,period,quantity | A,5,4"))
    assert later.stock["waste"].tolist() == plan.stock["waste"].tolist()[2:] == [0, 10, 0]


def test_classic_mrp_nets_by_products_and_expiry_and_says_what_it_ignores():
    both = cheese(items="item | whey | cheese | milk")
    assert ordered(lw.mrp(both).plan)["whey", 1] == 108 - 90
    assert lw.mrp(glue(min_lot=30)).orders["period"].tolist() == [1, 3]
    assert lw.mrp(glue(setup_cost=99), "wagner_whitin").orders["quantity"].tolist() == [10, 10]
    assert lw.mrp(paint()).messages["message"][0] == "Classic MRP takes no substitute"


def test_an_infeasible_plant_names_the_expiry():
    tables = single_item([0, 0, 5], on_hand=5, shelf_life=1, lead_time=3)
    result = solve_strictly(tables, effort=1)
    assert result.status == "infeasible"
    assert "expired stock of 5" in result.notes[0]


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        (
            cheese(price_breaks="item,quantity,unit_cost | milk,5,2 | milk,5,2"),
            'price_breaks, row 1: "milk" already has a price break at 5',
        ),
        (
            cheese(price_breaks="item,route,quantity,unit_cost | milk,far,5,2"),
            'row 0: "milk" has no route "far"',
        ),
        (
            paint(bom="parent,component,substitute_for | paint,blend,resin"),
            'row 0: "blend" is to replace "resin", but "paint" has no line',
        ),
        (
            cheese(by_products="item,by_product,quantity | cheese,milk,1"),
            'row 0: the by-product "milk" is in a circle: "cheese" needs "milk"',
        ),
        (cheese() | {"by_products": pd.DataFrame()}, 'demand, row 1: nothing can supply "whey"'),
        (
            cheese(
                resources="resource,capacity | vat,9 | press,9",
                routing="item,resource,lead_time | cheese,vat,0 | cheese,press,1",
            ),
            'routing, row 1: an earlier row gives this route of "cheese" another lead_time',
        ),
    ],
)
def test_bad_input_names_its_row_and_cause(tables, cause):
    with pytest.raises(lw.InputError) as raised:
        lw.read(tables)
    assert cause in str(raised.value)


def test_the_workbook_shows_suppliers_breaks_batches_substitutes_and_waste(tmp_path):
    result = lw.solve(lw.example("sauces"), effort=2)
    lw.save(result, tmp_path / "out")
    sheets = pd.read_excel(tmp_path / "out/plan.xlsx", sheet_name=None)
    jars = sheets["buy"].query("item == 'jar'")
    assert (jars["price"] == jars["quantity"].ge(12000).map({True: 0.18, False: 0.21})).all()
    assert "local farm" in set(sheets["buy"]["route"])
    assert not {"price", "price_break"} & set(sheets["make"])
    base = sheets["make"].query("item == 'tomato-base'")
    assert (base["batches"] == -(-base["quantity"].round(3) // 2000)).all()
    assert sheets["expiring"]["cost"].sum() == pytest.approx(result.costs["waste"], abs=0.01)
    assert set(sheets["substitutes"]["substitute"]) == {"concentrate"}
    assert "Waste" in set(sheets["summary"]["topic"])
    assert lw.check(result.problem, tmp_path / "out/plan.xlsx").cost == pytest.approx(
        result.objective
    )


@pytest.mark.parametrize("method", ["auto", "milp"])
def test_a_firm_order_may_take_the_substitute(method):
    """It uses up S, so that C needs one setup, in the period of its own demand."""
    tables = plant(
        items="item,setup_cost,holding_cost,on_hand | A,0,0,0 | C,100,5,0 | S,0,1,10",
        bom="parent,component,substitute_for | A,C, | A,S,C",
        demand="item,period,quantity | A,1,10 | C,3,5",
        firm_orders="item,period,quantity | A,1,10",
    )
    result = lw.solve(tables, method, effort=1, gap=0)
    assert (result.objective, result.history["bound"].max()) == pytest.approx((100, 100))
