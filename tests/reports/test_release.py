"""release.csv, and the workbook's lists of orders."""

import pandas as pd
import pytest

import lotwise as lw
from lotwise.reports.verdict import facts
from tests.plants import demand, plant, single_item, workshop

WEEKS = {"bucket": "week", "workdays": "Mon-Fri"}


def gearboxes(today="2027-03-02", holidays=(), **changes):
    """A gearbox takes two working days and two gears. Gears take three, and are cheaper from 20."""
    tables = {
        "items": "item,unit,lead_time (working days),unit_cost,holding_cost,supplier "
        "| gearbox,piece,2,5,1, | gear,piece,3,2,1,Gear works",
        "bom": "parent,component,quantity | gearbox,gear,2",
        "price_breaks": "item,quantity,unit_cost | gear,20,1.875",
        "resources": "resource,hours_per_day | bench,8 | booth,8",
        "routing": "item,resource,unit_time (h),setup_time (h) "
        "| gearbox,bench,1,2 | gearbox,booth,0.5,0",
        "demand": "item,date,quantity | gearbox,2027-03-09,10 | gearbox,2027-03-26,4",
    }
    return lw.read(plant(**tables | changes), today=today, holidays=holidays, **WEEKS)


def saved(result, folder):
    lw.save(result, folder)
    return pd.read_excel(folder / "plan.xlsx", sheet_name=None, engine="openpyxl")


def ids(problem):
    return lw.release_list(lw.solve(problem)).set_index("item")["id"].to_dict()


def test_each_order_of_this_week_has_one_row_in_the_file_the_workbook_and_python(tmp_path):
    result = lw.solve(gearboxes())
    sheets = saved(result, tmp_path)
    assert [
        line.partition(",")[2] for line in (tmp_path / "release.csv").read_text().split("\n")
    ] == [
        "kind,item,route,supplier,quantity,unit,price,release_date,due_date,reference",
        "buy,gear,,Gear works,20,piece,1.875,2027-03-02,2027-03-05,",
        "make,gearbox,,,10,piece,,2027-03-05,2027-03-09,",
        "",
    ]
    written = pd.read_csv(tmp_path / "release.csv", parse_dates=["release_date", "due_date"])
    pd.testing.assert_frame_equal(sheets["release"], written, check_dtype=False)
    assert lw.release_list(lw.load(tmp_path))["id"].tolist() == written["id"].tolist()


def test_the_workbook_has_an_order_once_with_its_price_or_its_resources(tmp_path):
    sheets = saved(lw.solve(gearboxes()), tmp_path)
    assert sheets["make"][["quantity", "resource", "time"]].values.tolist() == [
        [10, "bench, booth", 2 + 10 + 5],
        [4, "bench, booth", 2 + 4 + 2],
    ]
    assert sheets["buy"][["quantity", "price"]].values.tolist() == [[20, 1.875], [8, 2]]
    first = sheets["operations"][sheets["operations"]["id"] == sheets["make"]["id"][0]]
    assert first[["resource", "time"]].values.tolist() == [["bench", 12], ["booth", 5]]
    assert set(sheets["release"]["id"]) == {sheets["make"]["id"][0], sheets["buy"]["id"][0]}


def test_a_plant_with_numbered_periods_has_periods_for_dates():
    tables = plant(
        items="item,lead_time,holding_cost | A,1,1",
        routing="item,route,unit_cost | A,near,3 | A,far,4",
        demand="item,period,quantity | A,22,5 | A,23,6",
    )
    rows = lw.release_list(lw.solve(lw.read(tables, today=21)))
    assert rows.drop(columns="id").values.tolist() == [
        ["buy", "A", "near", "near", 5, "", 3, 21, 22, ""]
    ]


def test_an_id_survives_other_quantities_other_days_and_other_orders():
    before = ids(gearboxes())
    after = ids(
        gearboxes(
            today="2027-03-01",
            items="item,lead_time (working days),holding_cost | axle,0,1 | gear,3,1 | gearbox,2,1",
            demand="item,date,quantity | axle,2027-03-01,1 | gearbox,2027-03-08,12",
        )
    )
    assert len(set(after.values())) == 3
    assert before.items() < after.items()


def test_an_order_keeps_its_id_as_its_week_comes_nearer_and_no_other_order_has_it(tmp_path):
    make = saved(lw.solve(gearboxes()), tmp_path)["make"]
    later = gearboxes(
        today="2027-03-22",
        items="item,lead_time (working days),on_hand | gearbox,2,0 | gear,3,8",
        demand="item,date,quantity | gearbox,2027-03-26,4",
    )
    assert make["id"][0] != make["id"][1] == ids(later)["gearbox"]


def test_a_second_order_in_a_week_does_not_get_the_id_of_the_one_that_was_released():
    first = ids(gearboxes())["gear"]
    again = gearboxes(receipts=f"item,date,quantity,reference | gear,2027-03-05,15,{first}")
    assert ids(again)["gear"] not in ("", first)


def test_a_firm_order_has_its_reference_and_a_subcontracted_one_its_supplier_and_price():
    tables = plant(
        items="item,supplier,unit_cost | A,Platers,7 | B,,",
        bom="parent,component | A,B",
        firm_orders="item,period,quantity,reference | A,1,5,PL-9",
    )
    rows = lw.release_list(lw.solve(tables | {"demand": demand(A=[5])})).astype(object).fillna("")
    assert rows[["kind", "item", "supplier", "price", "reference"]].values.tolist() == [
        ["make", "A", "Platers", 7, "PL-9"],
        ["buy", "B", "", "", ""],
    ]


@pytest.mark.parametrize("method", ["auto", "construction"])
def test_nothing_is_bought_in_a_week_that_is_shut(method, tmp_path):
    """The gearboxes start on Wednesday 24 March. Two of the gears' three days are in that week."""
    shut = [f"2027-03-{day}" for day in range(15, 20)]
    problem = gearboxes(holidays=shut, demand="item,date,quantity | gearbox,2027-03-26,4")
    buy = saved(lw.solve(problem, method), tmp_path)["buy"]
    assert buy["release_date"].between("2027-03-02", "2027-03-12").tolist() == [True]


def test_with_nothing_to_release_the_file_has_its_header(tmp_path):
    sheets = saved(lw.solve(single_item([5], on_hand=5)), tmp_path)
    written = pd.read_csv(tmp_path / "release.csv")
    assert (len(written), list(written)[:2]) == (0, ["id", "kind"])
    assert list(sheets["release"]) == list(written)


def test_only_a_plan_has_a_release_list():
    with pytest.raises(lw.InputError, match="infeasible, and has no orders"):
        lw.release_list(lw.solve(single_item([5], lead_time=1), strict=True))
    with pytest.raises(lw.InputError, match="a Result or a Plan, not dict"):
        lw.release_list(workshop())


@pytest.mark.parametrize("name", ["pumps", "sauces", "ice-cream"])
def test_the_operations_add_up_to_the_load(name, tmp_path):
    sheets = saved(lw.solve(lw.example(name), effort=0.3), tmp_path)
    load = sheets["load"].set_index(["resource", "period"])
    listed = sheets["operations"].groupby(["resource", "period"])["time"].sum()
    assert listed.reindex(load.index, fill_value=0).values == pytest.approx(load["load"], abs=1e-4)
    parts = load.filter(["run", "setup", "work_orders"]).sum(axis=1)
    assert parts.values == pytest.approx(load["load"], abs=1e-4)


def test_the_pump_plant_starts_on_its_own_day_and_one_order_waits_for_castings():
    """20 casings of 65 mm can be had before PO-2207 comes, and 2 pumps are left in stock. SO-1044
    takes 14 of these 22, which leaves 8 for the 16 of SO-1046."""
    result = lw.solve(lw.example("pumps"), effort=2)
    assert lw.release_list(result)["release_date"].between("2027-03-02", "2027-03-05").all()
    late = lw.mrp(result.plan).late_orders
    assert late[["reference", "quantity", "because_of"]].values.tolist() == [
        ["SO-1046", 8, "PO-2207"]
    ]
    assert dict(facts(result))["Periods"].endswith("A period is 1 week. Today is 2027-03-02.")
