from dataclasses import replace

import pytest

import lotwise as lw
from lotwise.reports import verdict
from tests.plants import demand, plant, single_item, workshop


def said(tables):
    return " ".join(text for _, text in verdict.facts(lw.solve(tables)))


@pytest.mark.parametrize(
    ("bound", "tone"), [(129, "good"), (115, "fair"), (None, "fair"), (12, "bad")]
)
def test_the_tone_follows_the_gap(bound, tone):
    result = replace(lw.solve(workshop()), status="feasible", bound=bound)
    assert verdict.tone(result) == tone
    assert ("far from the best" in verdict.headline(result)) == (tone == "bad")


def test_the_comparison_is_with_the_best_classic_rule_or_the_plants_own():
    """One order costs 50 + 10 + 20, and three cost 150."""
    costs = {"setup_cost": 50, "holding_cost": 1}
    assert "costs the same as classic MRP with its cheapest" in said(single_item([10] * 3, **costs))
    own = said(single_item([10] * 3, lot_rule="lot_for_lot", **costs))
    assert "saves 70.00 (46.7%) over classic MRP with the plant's lot rules" in own


def test_late_demand_follows_the_service_with_what_holds_it_up():
    tables = plant(items="item,backlog_cost,lead_time | A,1,0 | B,,1", bom="parent,component | A,B")
    result = lw.solve(tables | {"demand": demand(A=[7, 1])})
    assert verdict.facts(result)[2] == (
        "Late",
        "A: up to 7 late, in period 1. To fix it, get B inside its lead time.",
    )


def test_a_long_remedy_is_counted_in_the_summary_and_listed_in_the_table():
    tables = plant(
        items="item,backlog_cost,lead_time | A,1,0 | B,,1 | C,,1 | D,,1",
        bom="parent,component | A,B | A,C | A,D",
        demand="item,period,quantity,reference | A,1,7,SO-1 | A,2,0,",
    )
    result = lw.solve(tables)
    assert dict(verdict.facts(result))["Late"].endswith("get 3 items inside their lead times.")
    assert lw.mrp(result.plan).late_orders["because_of"].tolist() == ["B, C, D"]


def test_a_remedy_in_the_summary_has_at_most_three_steps():
    tables = plant(
        items="item,backlog_cost,max_lot | A,1,1 | B,,1 | C,,1 | D,,1",
        bom="parent,component | A,B | A,C | A,D",
        demand="item,period,quantity | A,1,2 | A,2,0",
    )
    late = dict(verdict.facts(lw.solve(tables)))["Late"]
    assert (late.count("raise the max_lot"), late.endswith("take 2 further steps.")) == (2, True)


def test_a_closed_resource_that_runs_is_named():
    closed = plant(resources="resource,capacity,overtime_cost | line,0,1")
    assert "line has no capacity in period 1, yet runs" in said(workshop() | closed)


@pytest.mark.parametrize(
    ("wanted", "safety_stock", "remedy"),
    [([40, 0, 0], 0, "backlog_cost"), ([0, 0, 99], 0, "unmet_cost"), ([1, 1, 1], 50, None)],
)
def test_a_remedy_is_printed_only_if_it_works(wanted, safety_stock, remedy):
    tables = workshop() | {"demand": demand(A=wanted)}
    tables["items"]["safety_stock"] = [safety_stock, 0]
    note = lw.solve(tables, strict=True).notes[0]
    assert [name for name in ("backlog_cost", "unmet_cost") if name in note] == [remedy] * bool(
        remedy
    )
    if remedy:
        assert lw.solve(tables | {"items": tables["items"].assign(**{remedy: 5})}, strict=True).plan


def dated(today, **tables):
    return lw.read(plant(**tables), today=today, bucket="week", workdays="Mon-Fri")


def test_the_verdict_starts_with_what_to_do_this_week():
    """A takes 2 days and is due on Friday. Its 20 B, at 1.50 each, take one day before that."""
    result = lw.solve(
        dated(
            "2027-03-01",
            items="item,lead_time (working days),unit_cost,holding_cost | A,2,,1 | B,1,1.5,1",
            bom="parent,component,quantity | A,B,2",
            demand="item,date,quantity | A,2027-03-05,10",
        )
    )
    assert verdict.facts(result)[0] == (
        "This week",
        "Release 1 order to make and 1 order to buy, the first on 2027-03-02. "
        "The purchases come to 30.00.",
    )


def test_on_a_sunday_the_verdict_says_why_nothing_is_released():
    problem = dated("2027-03-07", items="item | A", demand="item,date,quantity | A,2027-03-10,1")
    assert verdict.facts(lw.solve(problem))[0][1] == "Release nothing: no working day is left."


def test_every_open_order_that_is_needed_earlier_is_counted():
    """Safety stock needs the one order a period earlier, and the other two periods."""
    tables = plant(
        items="item,lead_time,on_hand,safety_stock | A,5,5,5 | B,5,5,5",
        receipts="item,period,quantity | A,2,5 | B,3,5",
    )
    result = lw.solve(tables | {"demand": demand(A=[5, 0, 0], B=[5, 0, 0])})
    assert verdict.facts(result)[0][1] == "Release nothing. Of the open orders, expedite 2."


@pytest.mark.parametrize(
    ("arrives", "service"),
    [
        ("2027-03-09", "All demand on time."),
        ("2027-03-10", "0.0% of demand on time. Late: 1 of 1 order line."),
    ],
)
def test_on_time_means_by_the_day(arrives, service):
    problem = dated(
        "2027-03-01",
        items="item,lead_time (working days) | A,20",
        receipts=f"item,date,quantity | A,{arrives},10",
        demand="item,date,quantity,reference | A,2027-03-09,10,SO-1",
    )
    assert dict(verdict.facts(lw.solve(problem)))["Service"] == service


@pytest.mark.parametrize("due", ["2027-02-24", "2027-03-01", "2027-03-02"])
def test_an_order_that_was_due_before_today_is_not_on_time(due):
    problem = dated(
        "2027-03-03",
        items="item,on_hand | A,50",
        demand=f"item,date,quantity,reference | A,{due},10,SO-1 | A,2027-03-03,10,SO-2",
    )
    assert dict(verdict.facts(lw.solve(problem)))["Service"] == (
        "Already overdue, and to ship now: 1 order line. All other demand on time."
    )


def test_a_line_that_work_orders_fill_is_loaded_and_not_closed():
    """The work order takes all 10 hours of period 1, so the 2 of B take overtime."""
    tables = plant(
        items="item | A | B",
        resources="resource,capacity,overtime_cost | line,10,1",
        routing="item,resource,unit_time | A,line,1 | B,line,1",
        work_orders="reference,item,quantity,start,due | WO-1,A,10,1,1",
    )
    facts = verdict.facts(lw.solve(tables | {"demand": demand(B=[2, 0])}))
    assert ("Bottlenecks", "line: 60% loaded, full in 1 period, 2 above capacity") in facts
    assert ("Work orders", "1 open, with 10 units of time of work left.") in facts
    assert "no capacity" not in str(facts)


@pytest.mark.parametrize(
    ("options", "frozen"),
    [
        ({"freeze": 0}, None),
        ({"freeze": 2}, "Periods 1 to 2. The orders there are those of the previous plan."),
        (
            {"freeze": 1, "freeze_only": "bought"},
            "Period 1. The orders to buy there are those of the previous plan.",
        ),
    ],
)
def test_the_verdict_says_what_is_frozen(options, frozen):
    result = lw.solve(workshop(), previous=lw.solve(workshop()), **options)
    assert dict(verdict.facts(result)).get("Frozen") == frozen


@pytest.mark.parametrize(
    ("combine", "terms"), [("weighted", "weight 3"), ("lexicographic", "rank 2")]
)
def test_a_goal_has_its_unit_and_what_it_counts_for(combine, terms):
    """Nothing can come before period 3, so 4 units are late for two periods."""
    tables = single_item([4, 0, 0], lead_time=2) | plant(goals="goal,weight | cost,1 | backlog,3")
    facts = dict(verdict.facts(lw.solve(tables, combine=combine)))
    assert facts["Goal backlog"] == f"8 (units times periods), {terms}"
