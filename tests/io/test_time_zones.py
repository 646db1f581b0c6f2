"""Time stamps with zones are instants, and one zone decides their days."""

import pandas as pd
import pytest

import lotwise as lw
from tests.io.test_messy_files import workbook
from tests.plants import write_folder

pytestmark = pytest.mark.filterwarnings("ignore::lotwise.InputWarning")


def tables(demand, receipts):
    return {"items": pd.DataFrame({"item": ["A"]})} | {
        name: pd.DataFrame({"item": "A", "date": pd.Series(stamps, dtype=object), "quantity": 1})
        for name, stamps in (("demand", demand), ("receipts", receipts))
    }


def read(source):
    """The days of the demand, the days of the receipts, and the notes about zones."""
    problem = lw.read(source, today="2027-01-01", bucket="day")
    demand, receipts = (
        [problem.calendar.text(int(t))[5:] for t in problem.table(name)["period"]]
        for name in ("demand", "receipts")
    )
    return demand, receipts, [note for note in problem.notes if "zone" in note]


@pytest.mark.parametrize("form", ["text", "timestamps", "folder", "workbook"])
def test_two_stamps_of_one_moment_fall_on_the_same_day(tmp_path, form):
    utc, local = "2027-03-07T23:30:00Z", "2027-03-08T00:30:00+01:00"
    source = tables([utc], [local])
    if form == "timestamps":
        source = tables([pd.Timestamp(utc)], [pd.Timestamp(local).tz_convert("Europe/Berlin")])
    elif form == "folder":
        source = write_folder(tmp_path, source)
    elif form == "workbook":
        sheets = {name: [list(rows), *rows.to_numpy().tolist()] for name, rows in source.items()}
        source = workbook(tmp_path / "plant.xlsx", **sheets)
    demand, receipts, (note,) = read(source)
    assert demand == receipts == ["03-08"]
    assert "falls in UTC+01:00." in note


def test_a_stamp_need_not_be_in_iso_format():
    assert read(tables(["3/14/2027 2:30 AM UTC"], ["13 Mar 2027 21:30 -0500"]))[:2] == (
        ["03-13"],
        ["03-13"],
    )


@pytest.mark.parametrize(
    ("winter", "summer"),
    [("Z", "Z"), ("+09:00", "+09:00"), ("+01:00", "+02:00"), ("Z", "+01:00"), ("-05:00", "-04:00")],
)
def test_stamps_of_one_local_zone_keep_their_days(winter, summer):
    stamps = [f"2027-01-10T00:10{winter}", f"2027-01-12T23:50{winter}"]
    stamps += [f"2027-07-10T00:10{summer}", f"2027-07-12T23:50{summer}"]
    assert read(tables(stamps, stamps[:1])) == (["01-10", "01-12", "07-10", "07-12"], ["01-10"], [])


def test_utc_stamps_follow_the_summer_time_of_the_local_ones():
    local = ["2027-01-05T12:00+01:00", "2027-07-20T12:00+02:00"]
    _, receipts, (note,) = read(tables(local, ["2027-01-10T22:30Z", "2027-07-10T22:30Z"]))
    assert receipts == ["01-10", "07-11"]
    assert "UTC+01:00, with summer time at UTC+02:00" in note


def test_a_time_without_a_zone_is_not_converted():
    given = tables(["2027-03-07 23:30", "2027-03-09T23:30Z"], ["2027-03-05T12:00+01:00"])
    assert read(given)[0] == ["03-07", "03-10"]
