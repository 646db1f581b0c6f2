"""Invented plants with dates, work orders and offsets, against independent arithmetic."""

import numpy as np
import pandas as pd
import pytest

import lotwise as lw
from lotwise.classic.further_orders import FurtherOrders
from tests.by_day import LEAD, dated_plant, replayed
from tests.plants import demand, plant
from tests.reference_model import Reference
from tests.seeds import seeds

pytestmark = pytest.mark.filterwarnings("ignore::lotwise.InputWarning")


def ships_dates(plan):
    late = lw.mrp(plan).late_orders
    return {name: day and day.date() for name, day in zip(late["reference"], late["ships_date"])}


# In the further seeds, a work order takes a part that expires, or that is yet to be made.
@pytest.mark.parametrize("seed", sorted({*seeds(8), 51, 61, 64, 200, 214, 366}))
def test_a_plan_keeps_every_rule_by_the_day_and_names_exactly_the_late_lines(seed):
    tables = dated_plant(seed)
    result = lw.solve(tables, ("auto", "milp")[seed % 2], effort=1, threads=1)
    assert result.plan is not None, result.notes
    replay = replayed(tables, result.plan)
    assert replay.faults == []
    assert ships_dates(result.plan) == replay.ships
    assert (result.status == "late") == bool(replay.ships)

    rolled = lw.roll(tables, result)
    rest = result.plan.orders[result.plan.releases.period > 1]
    later, now = lw.check(rolled, rest), result.plan.stock
    now = now[now["period"] > "2027-03-01"]
    assert set(later.violations["rule"]) <= {"shortage"}
    assert later.stock["stock"].tolist() == pytest.approx(now["stock"].tolist(), abs=1e-4)


@pytest.mark.parametrize("rule", ["lot_for_lot", "poq", "wagner_whitin"])
def test_classic_mrp_is_on_time_by_the_day_unless_an_order_is_past_due(rule):
    checked = 0
    for seed in seeds(12):
        tables = dated_plant(seed)
        tables["demand"]["date"] += pd.Timedelta(21, "D").to_pytimedelta()
        tables["resources"]["hours_per_day"] = 1000
        classic = lw.mrp(tables, rule)
        if not classic.orders["past_due"].any():
            replay = replayed(tables, classic.plan)
            assert (replay.faults, replay.ships) == ([], {}), seed
            checked += 1
    assert checked > 5


def _with_remedy(tables, obstacles):
    tables = {name: rows.copy() for name, rows in tables.items()}
    for cause, subject, *_ in obstacles:
        if cause == "capacity":
            tables["resources"].loc[tables["resources"]["resource"] == subject, "hours_per_day"] = (
                999
            )
        elif cause == "lead_time":
            tables["items"].loc[tables["items"]["item"] == subject, LEAD] = 0
        else:
            tables["receipts"]["date"] = tables["receipts"]["date"].min().replace(day=1)
    return tables


def test_a_remedy_ships_its_line_on_its_day():
    """The orders of the trial are replayed on the plant with the remedy carried out."""
    causes = set()
    for seed in range(16):
        tables = dated_plant(4 * seed)
        del tables["work_orders"]
        tables["items"] = tables["items"].assign(backlog_cost=0.2, unmet_cost=50)
        plan = lw.solve(tables, "milp", effort=1).plan
        further, were_late = FurtherOrders(plan), ships_dates(plan)
        for line in lw.mrp(plan).order_book.lines.query("late > 0").itertuples():
            obstacles = further.obstacles(line.i, line.step, line.short)
            assert further._trial(line.i, line.step, line.short, obstacles) is None
            mended = _with_remedy(tables, obstacles)
            trial = lw.Plan.from_grid(
                lw.read(mended), further.draft.grid, days=further.draft.release
            )
            replay = replayed(mended, trial)
            assert replay.faults == [], (seed, line.reference)
            assert set(replay.ships) <= set(were_late) - {line.reference}, (seed, line.reference)
            causes |= {one.cause for one in obstacles} or {"cheaper"}
    assert causes == {"capacity", "lead_time", "receipt", "cheaper"}


def _with_operations_and_work_orders(seed):
    """The plant, and the same for the reference. There, the work orders are receipts and less
    capacity, by hand: each fits into the period of its start."""
    rng = np.random.default_rng(seed)
    offset, duration, start = rng.integers(2), rng.integers(1, 3), rng.integers(1, 3)
    plain = {
        "items": {
            "item": ["A", "B", "P"],
            "lead_time": [2, rng.integers(2), 1],
            "setup_cost": rng.choice([5, 40], 3),
            "holding_cost": [2, 1, 0.5],
            "on_hand": [5, 0, 20],
            "backlog_cost": [9, 7, None],
            "unmet_cost": [60, 60, None],
        },
        "bom": {"parent": ["A", "B"], "component": "P", "quantity": 1},
        "demand": demand(A=rng.integers(0, 12, 6), B=rng.integers(1, 12, 6)),
        "resources": {"resource": ["weld", "paint"], "capacity": rng.integers(14, 24, 2)},
        "routing": {
            "item": ["A", "A", "B"],
            "resource": ["weld", "paint", "paint"],
            "unit_time": 1,
            "setup_time": 2,
            "offset": [0, offset, 0],
            "duration": [1, duration, 1],
        },
    }
    plain = {name: pd.DataFrame(rows) for name, rows in plain.items()}
    work = {"reference": ["MO-1"], "item": "B", "quantity": 8, "start": start, "due": start + 1}
    receipts = {"item": ["B", "P"], "period": [start + 1, start], "quantity": [8, -8]}
    left = {
        "resource": ["paint"],
        "period": start,
        "capacity": plain["resources"]["capacity"][1] - 10,
    }
    by_hand = {"receipts": pd.DataFrame(receipts), "capacity": pd.DataFrame(left)}
    return plain | {"work_orders": pd.DataFrame(work)}, plain | by_hand


@pytest.mark.parametrize("seed", seeds(6))
def test_bound_and_cost_enclose_the_optimum_with_offsets_and_work_orders(seed):
    tables, by_hand = _with_operations_and_work_orders(seed)
    optimum = Reference(by_hand).optimum()
    assert lw.solve(tables, "milp", gap=0, effort=20).objective == pytest.approx(optimum)
    for formulation in ("standard", "strong"):
        result = lw.solve(tables, effort=0.3, threads=1, formulation=formulation)
        assert result.bound - 1e-6 <= optimum <= result.objective + 1e-6


def test_an_overdue_line_keeps_its_own_date():
    tables = plant(
        items="item,lead_time (working days) | A,3",
        demand="item,date,quantity,reference | A,2027-03-04,5,SO-1 | A,2027-03-17,0,",
    )
    problem = lw.read(tables, today="2027-03-08", bucket="week", workdays="Mon-Fri")
    late = lw.mrp(lw.solve(problem, effort=1).plan).late_orders
    assert [str(late[name][0].date()) for name in ("due_date", "ships_date")] == [
        "2027-03-04",
        "2027-03-11",
    ]
    assert lw.read(problem.tables) == problem


def test_a_late_order_gets_the_first_release_day_on_which_its_parts_are_there():
    """The last parts come on Tuesday 9 March. SO-2 alone would be released on Friday."""
    tables = plant(
        items="item,lead_time (working days),orderable | A,1,1 | B,0,0",
        bom="parent,component | A,B",
        receipts="item,date,quantity | B,2027-03-01,15 | B,2027-03-09,30",
        demand="item,date,quantity,reference | A,2027-03-03,20,SO-1 | A,2027-03-15,5,SO-2",
    )
    problem = lw.read(tables, today="2027-03-01", bucket="week", workdays="Mon-Fri")
    late = lw.mrp(lw.solve(problem, effort=2).plan).late_orders
    assert late[["reference", "ships_date"]].to_numpy().tolist() == [
        ["SO-1", pd.Timestamp("2027-03-10")]
    ]
