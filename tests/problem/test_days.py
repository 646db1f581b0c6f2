"""Plans that are true by the day. 1 March 2027 is a Monday."""

import pytest

import lotwise as lw
from lotwise.problem.analysis.components import Groups
from tests.by_day import dated, dates_of
from tests.plants import demand, plant, table

pytestmark = pytest.mark.filterwarnings("ignore::lotwise.InputWarning")


def planned(tables, **options):
    return lw.solve(tables, effort=1, threads=1, **options)


def three_short_steps(due="2027-03-04"):
    return dated(
        items="item,lead_time (working days),holding_cost | A,1,1 | B,1,1 | C,1,1",
        bom="parent,component | A,B | B,C",
        demand=f"item,date,quantity,reference | A,{due},10,SO-1",
    )


STEPS = [
    ("A", 10, "Wed 03", "Thu 04"),
    ("B", 10, "Tue 02", "Wed 03"),
    ("C", 10, "Mon 01", "Tue 02"),
]


def test_three_steps_of_a_day_follow_one_another_within_a_week():
    assert dates_of(planned(three_short_steps()).plan.orders) == STEPS
    assert dates_of(lw.mrp(three_short_steps()).orders) == STEPS


def test_a_day_less_is_late_and_past_due():
    result = planned(three_short_steps("2027-03-03"))
    late = lw.mrp(result.plan).late_orders
    assert (result.status, str(late["ships_date"][0].date())) == ("late", "2027-03-04")
    assert lw.mrp(three_short_steps("2027-03-03")).orders["past_due"].tolist() == [0, 0, 1]


def test_a_part_that_comes_on_friday_does_not_serve_monday():
    tables = dated(
        items="item,lead_time (days) | A,0 | P,30",
        bom="parent,component | A,P",
        demand="item,date,quantity,reference | A,2027-03-08,10,SO-1",
        receipts="item,date,quantity,reference | P,2027-03-12,10,PO-1",
    )
    week = lw.mrp(planned(tables).plan)
    assert dates_of(week.orders) == [("A", 10, "Fri 12", "Fri 12")]
    assert week.late_orders[["cause", "remedy"]].to_numpy().tolist() == [
        ["receipt", "expedite PO-1"]
    ]
    assert week.messages["message"][0] == (
        "The open order PO-1 for 10 of P, due on 2027-03-12, is needed earlier, on 2027-03-08: "
        "SO-1 (A) waits for it"
    )
    monday = table("item,release date,quantity | A,2027-03-08,10")
    assert lw.check(tables, monday).violations["rule"].tolist() == ["component_shortage"]


def test_working_days_do_not_run_through_a_week_that_is_shut():
    tables = dated(
        holidays=["2027-W10"],
        items="item,lead_time (working days),holding_cost | A,6,1",
        demand="item,date,quantity | A,2027-03-17,10",
    )
    assert dates_of(planned(tables).plan.orders) == [("A", 10, "Tue 02", "Wed 17")]


@pytest.mark.parametrize(
    "supply",
    [
        {"inventory": "item,quantity,expiry | pesto,40,2027-03-02"},
        {"receipts": "item,date,quantity,expiry | pesto,2027-03-02,40,2027-03-02"},
    ],
    ids=["stock", "receipt"],
)
def test_a_lot_that_expires_on_tuesday_does_not_ship_on_friday(supply):
    tables = dated(
        items="item | pesto", demand="item,date,quantity | pesto,2027-03-05,40", **supply
    )
    week = lw.mrp(planned(tables).plan)
    assert week.orders["quantity"].tolist() == lw.mrp(tables).orders["quantity"].tolist() == [40]
    assert week.messages["message"][0] == "40 of pesto expires unused on 2027-03-02"
    assert week.messages["kind"].tolist() == ["expires", "release_now"]


def test_a_customer_order_takes_stock_before_a_forecast():
    tables = dated(
        items="item,on_hand,lead_time (days) | A,100,60",
        demand="item,date,quantity,reference | A,2027-03-10,100,SO-1",
        forecast="item,week,quantity | A,2027-W09,100",
    )
    late = lw.mrp(planned(tables).plan).late_orders
    assert late[["reference", "cause"]].to_numpy().tolist() == [["forecast", "lead_time"]]


def gate(**more):
    return (
        plant(
            items="item,lead_time,holding_cost | gate,2,1",
            resources="resource,capacity | weld,10 | paint,10",
            routing="item,resource,unit_time,offset | gate,weld,1,0 | gate,paint,1,1",
        )
        | {"demand": demand(gate=[0, 0, 10])}
        | plant(**more)
    )


def test_a_later_operation_takes_its_time_later():
    result = planned(gate(capacity="resource,period,capacity | paint,1,0"))
    assert (result.objective, result.plan.load["load"].tolist()) == (0, [10, 0, 0, 0, 10, 0])


def test_the_cause_is_the_resource_in_the_period_of_the_operation():
    week = lw.mrp(planned(gate(capacity="resource,period,capacity | paint,2,4")).plan)
    assert week.late_orders["remedy"].tolist() == ["add time on paint"]


def test_a_job_that_fits_into_no_period_is_spread_over_its_lead_time():
    tables = plant(
        items="item,lead_time,whole | mould,2,yes",
        resources="resource,capacity | mill,8",
        routing="item,resource,unit_time | mould,mill,10",
    ) | {"demand": demand(mould=[0, 0, 1])}
    assert planned(tables).plan.load["load"].tolist() == [5, 5, 0]


def test_a_part_of_a_plant_keeps_its_work_orders_and_its_days():
    """By itself, B has nothing but Mondays. P is tied to A only by the work order."""
    problem = lw.read(
        dated(
            items="item,lead_time (days) | A,2 | P,0 | B,7",
            demand="item,date,quantity | A,2027-03-10,9 | B,2027-03-08,5",
            work_orders="reference,item,quantity,start | MO-1,A,4,2027-03-02",
            work_order_parts="reference,component,quantity | MO-1,P,3",
        )
    ).on_timetable()
    groups = Groups(problem)
    parts = [groups.part([number]) for number in sorted(set(groups.of_route))]
    assert [part.problem.items for part in parts] == [("A", "P"), ("B",)]
    for part in parts:
        assert part.problem.intervals is not None
        assert (part.problem.arrays.receipts == problem.arrays.receipts[part.routes]).all()


def test_the_plant_of_a_result_without_days_is_solved_by_the_day():
    problem = lw.read(three_short_steps())
    problem.ignores_days = True
    assert dates_of(planned(problem).plan.orders) == STEPS


def test_the_solution_of_an_exported_model_has_its_days(tmp_path):
    import highspy

    lw.export(three_short_steps(), tmp_path / "plant.lp")
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(str(tmp_path / "plant.lp"))
    solver.run()
    solver.writeSolution(str(tmp_path / "plant.sol"), 0)
    plan = lw.read_solution(three_short_steps(), tmp_path / "plant.sol")
    assert (plan.feasible, dates_of(plan.orders)) == (True, STEPS)


def test_levelling_keeps_to_the_days():
    tables = three_short_steps("2027-03-31") | plant(
        resources="resource,hours_per_day | line,1", routing="item,resource,unit_time | A,line,1"
    )
    plan = lw.level(tables, time_limit=20).plan
    assert set(plan.violations["rule"]) <= {"overload"}
    assert plan.orders.groupby("item")["quantity"].sum().tolist() == pytest.approx([10, 10, 10])
