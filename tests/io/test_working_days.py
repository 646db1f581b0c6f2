"""Working days, and a forecast beside the orders. 4 January and 1 February 2027 are Mondays."""

import numpy as np
import pytest

import lotwise as lw
from tests.plants import plant

pytestmark = pytest.mark.filterwarnings("ignore::lotwise.InputWarning")
WEEKS = {"today": "2027-02-01", "bucket": "week"}
DAYS = {"today": "2027-01-04", "bucket": "day", "workdays": "Mon-Fri"}


def gates(due, resources="resource,hours_per_day | weld,8", **more):
    return plant(
        items="item,holding_cost | gate,1",
        demand=f"item,date,quantity | gate,{due},16",
        resources=resources,
        routing="item,resource,unit_time | gate,weld,1",
    ) | plant(**more)


def capacity(tables, **options):
    return lw.mrp(lw.read(tables, **options)).load["capacity"].tolist()


def releases(problem):
    orders = lw.solve(problem, effort=1).plan.orders
    return dict(zip(orders["period"].dt.strftime("%a %d"), orders["quantity"]))


def test_no_work_is_planned_on_a_day_off():
    assert releases(lw.read(gates("2027-01-11"), **DAYS)) == {"Fri 08": 8, "Mon 11": 8}
    assert releases(lw.read(gates("2027-01-10"), **DAYS)) == {"Thu 07": 8, "Fri 08": 8}
    problem = lw.read(gates("2027-01-11"), **DAYS, holidays="2027-01-08")
    assert releases(problem) == {"Thu 07": 8, "Mon 11": 8}


def test_what_arrives_on_a_sunday_is_not_there_on_friday():
    tables = gates("2027-01-11", receipts="item,date,quantity | gate,2027-01-10,5")
    assert str(lw.read(tables, **DAYS).tables["receipts"]["period"][0].date()) == "2027-01-11"


@pytest.mark.parametrize(
    "resources",
    [
        "resource,hours_per_day | weld,8",
        "resource,Capacity (h/day) | weld,8",
        "resource,Hours per day | weld,8:00",
        "resource,capacity | weld,40",
    ],
)
def test_only_the_days_that_are_left_count(resources):
    """In Bavaria, 6 January is a holiday."""
    options = {"today": "2027-01-05", "bucket": "week", "workdays": ["mon", "Tue", "Wed-Friday"]}
    tables = gates("2027-01-11", resources)
    assert capacity(tables, **options, holidays="DE") == [32, 40]
    assert capacity(tables, **options, holidays=["DE-BY", "2027-01-15"]) == [24, 32]


def test_without_workdays_nothing_changes_but_a_note_says_so():
    tables = gates("2027-01-11", "resource,capacity | weld,40")
    assert capacity(tables, today="2027-01-07", bucket="week") == [40, 40]
    assert "counts in full" in lw.read(tables, today="2027-01-07", bucket="week").notes[0]
    assert "Saturdays and Sundays" in lw.read(tables, today="2027-01-07", bucket="day").notes[0]
    assert not lw.read(tables, today="2027-01-04", bucket="week").notes


@pytest.mark.parametrize(
    ("lead_time", "options", "periods"),
    [
        ("6 working days", DAYS, 6),
        ("7 days", DAYS, 5),
        ("10 days", DAYS, 8),
        ("6 working days", DAYS | {"bucket": "week"}, 2),
        ("6 working days", DAYS | {"bucket": "week", "workdays": "Mon-Sat"}, 1),
    ],
)
def test_lead_times(lead_time, options, periods):
    tables = gates("2027-02-26", items=f"item,lead_time | gate,{lead_time}")
    assert lw.read(tables, **options).tables["items"]["lead_time"].tolist() == [periods]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"workdays": ["Mon", "Dienstag"]}, '"Dienstag" is no day'),
        ({"workdays": []}, "names no day"),
        ({"holidays": "XX"}, '"XX" is no country'),
        ({"holidays": "01/02/2027"}, "day first or month first"),
    ],
)
def test_a_bad_calendar_is_refused(options, cause):
    with pytest.raises(lw.InputError, match=cause):
        lw.read(gates("2027-01-11"), **DAYS | options)


def jars(forecast="item,month,quantity | jar,Feb 2027,400", demand="jar,2027-02-10,100,0"):
    return plant(
        items="item | jar", demand=f"item,date,quantity,done | {demand}", forecast=forecast
    )


def gross(tables, **options):
    return lw.mrp(lw.read(tables, **WEEKS | options)).records["gross"].tolist()


@pytest.mark.parametrize(
    "forecast",
    [
        "item,month,quantity | jar,Feb 2027,400",
        "item,month,quantity | jar,2027-02-01,400",
        "item,2027-02 | jar,400",
        "item,date,quantity | jar,2027-01-31,999 | jar,2027-02-28,400",
        "item,period,until,quantity | jar,2027-02-01,2027-02-28,400",
    ],
)
def test_orders_use_up_the_forecast_and_the_records_show_the_two_apart(forecast):
    records = lw.mrp(lw.read(jars(forecast), **WEEKS)).records
    assert records["customer_orders"].tolist() == [0, 100, 0, 0]
    assert records["forecast"].tolist() == [75] * 4


def test_what_is_left_is_spread_over_the_working_days_from_today_on():
    """12 of 20 working days are left, and so 240 of the 400. The open order takes 120 of those."""
    tables = jars(demand="jar,2027-02-03,40,40 | jar,2027-02-24,120,0")
    assert gross(tables, today="2027-02-11", workdays="Mon-Fri") == [20, 50, 170]
    assert gross(jars(demand="jar,2027-02-10,500,0")) == [0, 500, 0, 0]


def test_a_week_that_two_months_share():
    """1 April is a Thursday. Its order uses up April's forecast, and not March's, of
    which 3 days in 31 are left."""
    tables = jars("item,2027-03,2027-04 | jar,30,400", "jar,2027-04-01,100,0")
    problem = lw.read(tables, today="2027-03-29", bucket="week")
    assert gross(problem.tables, today=None) == pytest.approx(
        [30 * 3 / 31 + 100 + 40, 70, 70, 70, 50]
    )
    assert lw.read(problem.tables) == problem


def test_a_forecast_alone_is_a_plant():
    tables = plant(
        items="item | jar", forecast="item,period,quantity,until | jar,1,10,2 | jar,3,7,"
    )
    assert lw.solve(tables, "construction").plan.orders["quantity"].sum() == 17
    assert gross(tables, today=None, bucket=None) == [5, 5, 7]


def test_spans_may_not_overlap_and_months_on_weeks_get_a_note():
    with pytest.raises(lw.InputError, match="row 1: its span overlaps"):
        lw.read(jars("item,period,quantity | jar,2027-02,9 | jar,2027-W06,1"), **WEEKS)
    tables = plant(
        items="item | jar", demand="item,month,quantity | jar,Feb 2027,4 | jar,Mar 2027,4"
    )
    assert "forecast table" in lw.read(tables, **WEEKS).notes[0]


@pytest.mark.parametrize("name", ["next", "next.xlsx"])
@pytest.mark.parametrize("bucket", ["day", "week"])
def test_roll_and_save_keep_calendar_forecast_and_units(tmp_path, name, bucket):
    tables = gates(
        "2027-01-13",
        forecast="item,month,quantity | gate,Jan 2027,48",
        units="unit,factor | crate,4",
    )
    problem = lw.read(tables, **DAYS | {"today": "2027-01-07", "bucket": bucket}, holidays="US")
    result = lw.solve(problem, effort=1)
    lw.save(result, tmp_path / "out")
    assert lw.load(tmp_path / "out").problem.calendar == problem.calendar
    assert lw.read(problem.tables).arrays.capacity.tolist() == problem.arrays.capacity.tolist()
    rolled = lw.roll(problem, result, 1, tmp_path / name)
    again = lw.read(tmp_path / name)
    assert (again, len(again.tables["units"])) == (rolled, 1)
    assert np.allclose(again.arrays.demand, problem.arrays.demand[:, 1:])
    assert again.arrays.capacity.tolist() == problem.arrays.capacity[:, 1:].tolist()


def test_sundays_are_not_among_swedens_holidays():
    tables = plant(items="item | A", demand="item,date,quantity | A,2027-02-01,1")
    holidays = lw.read(tables, holidays="SE").calendar.holidays
    assert [day for day in holidays if (day.year, day.month) == (2027, 2)] == []
    assert any((day.month, day.day) == (6, 6) for day in holidays)
