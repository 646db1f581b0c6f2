"""What an ERP's export means. Expected values are worked by hand."""

import json
from datetime import date, time

import pandas as pd
import pytest

import lotwise as lw
from tests.io.test_messy_files import workbook
from tests.plants import ordered, plant, workshop, write_folder

pytestmark = pytest.mark.filterwarnings("ignore::lotwise.InputWarning")
ONE = {"items": "item | A", "demand": "item,period,quantity | A,1,1"}
WEEKLY = "item,date,quantity | A,2027-01-04,0 | A,2027-01-11,0 | A,2027-01-25,10"
FAMILY = {"items": "item | A | B | C | D | X", "demand": "item,period,quantity | A,1,1 | X,1,1"}


def read(options=None, **tables):
    return lw.read(plant(**ONE | tables), **options or {})


def releases(problem):
    return {(item, str(t)[:10]): q for (item, t), q in ordered(lw.mrp(problem).plan).items()}


def totals(problem):
    return lw.mrp(problem).orders.groupby("item")["quantity"].sum().round(6).to_dict()


def noted(problem, words):
    return any(words in note for note in problem.notes)


@pytest.mark.parametrize(
    ("demand", "today", "wanted", "first"),
    [
        (
            "item,date,qty | A,2026-12-14,5 | A,2027-01-04,10 | A,2027-01-11,9",
            "2027-01-04",
            [15, 9],
            "2027-01-04",
        ),
        (
            "item,date,qty | A,2026-12-17,5 | A,2027-01-04,10 | A,2027-01-11,9",
            "2027-W01",
            [15, 9],
            "2027-01-04",
        ),
        (
            "item,date,qty | A,2027-01-11,1 | A,2027-01-18,2",
            date(2027, 1, 6),
            [0, 1, 2],
            "2027-01-04",
        ),
        ("item,date,qty | A,2027-01-11,1 | A,2027-01-18,2", 2, [3], "2027-01-18"),
        ("item,date,qty | A,2027-01-31,1 | A,2027-02-28,2", "2027-01-15", [1, 2], "2027-01-31"),
        ("item,week,qty | A,20,1 | A,21,2 | A,23,3", 21, [3, 0, 3], "21"),
        ("item,week,qty | A,21,2 | A,22,3", "2027-W21", [2, 3], "21"),
        ("item,51,52,1,2 | A,1,2,3,4", None, [1, 2, 3, 4], "51"),
        ("item,W52,W53,W1 | A,1,2,3", None, [1, 2, 3], "52"),
        ("item,week,qty | A,1,3 | A,50,1 | A,52,2", 51, [1, 2, 3], "51"),
        ("item,Dec 28,Jan 04,Jan 11 | A,1,2,3", "2026-12-28", [1, 2, 3], "2026-12-28"),
        ("item,4-Jan,11-Jan | A,1,2", "2026-12-23", [0, 0, 1, 2], "2026-12-21"),
        ("item,Dec,Jan,Feb | A,1,2,3", "2026-12-23", [1, 2, 3], "2026-12-01"),
        ("item,Dec-26,Jan-27 | A,1,2", None, [1, 2], "2026-12-01"),
    ],
)
def test_planning_starts_today(tmp_path, demand, today, wanted, first):
    problem = read({"today": today}, demand=demand)
    assert (problem.arrays.demand[0].tolist(), problem.calendar.text(1)) == (wanted, first)
    assert lw.check(problem, lw.mrp(problem).plan.orders).feasible
    lw.write(problem, tmp_path / "copy")
    assert lw.read(tmp_path / "copy") == lw.read(problem.tables) == problem


def test_a_plant_that_starts_in_week_21_gets_no_free_weeks(tmp_path):
    tables = plant(
        items="item | A",
        demand="item,week,quantity | A,21,10 | A,22,30",
        resources="resource,capacity | line,10",
        routing="item,resource,unit_time | A,line,1",
    )
    result = lw.solve(lw.read(tables, today=21), strict=True)
    assert (result.status, "lacks 20 units of time by period 22" in result.notes[0]) == (
        "infeasible",
        True,
    )
    lw.save(lw.solve(tables), tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["today"], summary["period_length"]) == ("1", "1 week")
    assert "weeks 1 to 20 are planned too" in summary["notes"][0]
    assert "--today 21" in (tmp_path / "report.html").read_text()


def test_a_receipt_between_two_dates_serves_the_later():
    problem = read(
        demand="item,date,qty | A,2027-01-08,10 | A,2027-01-15,10 | A,2027-01-22,10",
        receipts="item,date,qty | A,2027-01-14,10",
    )
    assert releases(problem) == {("A", "2027-01-08"): 10, ("A", "2027-01-22"): 10}


@pytest.mark.parametrize(
    "items",
    [
        "item,Lead time (days) | A,10",
        "item,lead_time_days | A,8",
        "item,Lead time in weeks | A,1.5",
        "item,lead_time | A,10 days",
        "item,lead_time | ,days | A,14",
        "item,Lead time [working days] | A,10",
        "item,Manufacturing Lead Time | A,10",
        "item,Lead Time Calculation | A,2W",
    ],
)
def test_a_lead_time_is_rounded_up_to_periods(items):
    assert releases(read(items=items, demand=WEEKLY)) == {("A", "2027-01-11"): 10}


@pytest.mark.parametrize(
    ("resources", "routing"),
    [
        ("resource,Capacity (h) | saw,40", "item,resource,Run time (min) | A,saw,30"),
        ("resource,hours | saw,40", "item,resource,run time | A,saw,0:30"),
        ("resource,Capacity [min] | saw,2400", "item,resource,unit_time | A,saw,1800 s"),
        ("resource,Capacity (h/week) | saw,40", "item,resource,Rate (pcs/h) | A,saw,2"),
        ("resource,capacity | saw,40 h", "item,resource,Run time (h/100 pcs) | A,saw,50"),
        (
            "resource,capacity | saw,80",
            "item,operation,resource,unit_time | A,10,saw,0.5 | A,30,saw,0.5",
        ),
    ],
)
def test_the_saw_is_three_quarters_loaded(resources, routing):
    problem = read(demand="item,week,qty | A,1,60", resources=resources, routing=routing)
    assert lw.mrp(problem).load["ratio"].tolist() == [0.75]


@pytest.mark.parametrize(
    ("capacity", "hours", "time", "column", "figure"),
    [
        ("open_hours_per_day", 8, "run_speed_units_per_hour", "rate", 2),
        ("total open minutes/day", 480, "run_min_per_unit", "unit_time", 30),
        ("OpenHoursPerWeek", 40, "SpeedPerMinute", "rate", 1 / 30),
    ],
)
def test_a_mapped_header_gives_its_whole_unit(capacity, hours, time, column, figure):
    """60 pieces take 30 of a week's 40 hours."""
    columns = {capacity: "resources.capacity", time: f"routing.{column}"}
    problem = read(
        {"bucket": "week", "workdays": "Mon-Fri", "columns": columns},
        demand="item,date,qty | A,2027-01-04,60",
        resources=f"resource,{capacity} | saw,{hours}",
        routing=f"item,resource,{time} | A,saw,{figure}",
    )
    assert lw.mrp(problem).load["ratio"].tolist() == pytest.approx([0.75])


def test_a_rate_in_hours_may_be_a_time_and_is_refused():
    with pytest.raises(lw.InputError, match='which is a time. Write "per h", or map it'):
        read(resources="resource,capacity | saw,9", routing="item,resource,Rate (h) | A,saw,2")


def test_a_dated_row_changes_only_its_own_operation():
    problem = read(
        demand="item,period,qty | A,1,1 | A,2,1",
        resources="resource,capacity | saw,99",
        routing="item,operation,resource,period,unit_time,rate | A,1,saw,,2, "
        "| A,2,saw,,,0.25 | A,1,saw,2,5,",
    )
    assert lw.mrp(problem).load["load"].tolist() == [6, 9]


@pytest.mark.parametrize(
    "bom",
    [
        "parent,component,quantity | A,B,2 | B,C,3 | X,B,5",
        "level,component,quantity | 0,A,1 | 1,B,2 | 2,C,3 | 0,X,1 | 1,B,5 | 2,C,3",
        "Level,Part number,Qty | 0,A, | .1,B,2 | ..2,C,3 | 0,X, | .1,B,5",
        "level,item,qty | 1,A,1 | 1.1,B,2 | 1.1.1,C,3 | 2,X,1 | 2.1,B,5 | 2.1.1,C,3",
        "level,item,qty | 0,A,1 | 1,B,2 | 2,C,6 | 0,X,1 | 1,B,5 | 2,C,15",
        "level,parent,component,qty | 0,,A,1 | 1,A,B,2 | 2,B,C,3 | 0,,X,1 | 1,X,B,5 | 2,B,C,3",
        "parent,component,quantity | A,B,2 | B,C,3 | X,B,5 | B,C,3",
        "parent,component,quantity | ,A,1 | A,B,2 | B,C,3 | ,X,1 | X,B,5",
        "parent,component,quantity | A,B,2 | B,C,3 | NULL,X,1 | X,B,5",
        "parent,component,quantity | A,, | ,B,2 | B,, | ,C,3 | X,, | ,B,5",
        "parent,component,quantity,parent_quantity | A,B,200,100 | B,C,3, | X,B,1,1/5",
        "parent,component,quantity,scrap | A,B,1.6,25% | B,C,3,- | X,B,4,0.25",
        "parent,component,quantity,Scrap % | A,B,1.6,25 | B,C,3,0 | X,B,4,25",
        "parent,component,qty,valid_to | A,B,2,9999-12-31 | B,C,3, | X,B,5, | X,D,1,1900-01-01",
    ],
)
def test_every_form_of_a_bom_explodes_alike(bom):
    assert totals(read(**FAMILY, bom=bom)) == {"A": 1, "B": 7, "C": 21, "X": 1}


def test_a_parent_written_once_holds_for_its_lines():
    problem = read(**FAMILY, bom="parent,component,quantity | A,B,2 | ,C,3 | B,D,4")
    assert totals(problem) == {"A": 1, "B": 2, "C": 3, "D": 8, "X": 1}


def test_a_sixth_is_a_sixth_but_other_decimals_stay():
    problem = read(
        items="item,lot_multiple | A, | B,1 | C,",
        demand="item,period,qty | A,1,600",
        bom="parent,component,quantity | A,B,0.166667 | A,C,0.1234",
    )
    assert (totals(problem), noted(problem, "1/6")) == ({"A": 600, "B": 100, "C": 74.04}, True)


@pytest.mark.parametrize(
    "tables",
    [
        {"demand": "item,period,quantity | A,1,10 | A,2,20 | Total,,30"},
        {"demand": "item,period,quantity | A,1,10 | A,2,20 | A Total,,30 | Grand Total,,30"},
        {"demand": "item,period,quantity | A,1,10 | A,2,20 | ,,30"},
        {"demand": "item,1,2,3,Total | A,10,20,-,30 | Sum,10,20,0,30"},
        {"demand": "period,A,Total | 1,10,10 | 2,20,20 | Total,30,30"},
        {"demand": "item,period,quantity | A,１,１０ | A,2,'20"},
        {"demand": "item,period,quantity | ,,pcs | A,1,10 | A,2,20"},
        {"demand": "item,period,Pieces,Price,Amount | A,1,30,2,60"},
        {"demand": "item,period,qty | A,1,80", "inventory": "item,location,qty | A,N,30 | A,S,20"},
        {
            "demand": "item,period,qty | A,1,35",
            "items": "item,on_hand,max_lot | A,5,n/a | Total,5,",
        },
    ],
)
def test_spreadsheet_habits(tables):
    assert totals(read(**tables)) == {"A": 30}


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"demand": "item,period,Amount | A,1,5"}, '"Amount" is taken as the quantity'),
        ({"demand": "item,period,quantity,forecast | A,1,5,9"}, "both mean quantity"),
        ({"demand": "item,Overdue,1,2 | A,4,1,1"}, '"Overdue" is no period'),
        ({"items": "item,DaysToShip,SafetyLevel | A,1,4"}, "If it is the safety_stock"),
        ({"items": "item,On hand (kg) | A,4"}, 'on_hand is in "kg"'),
        ({**FAMILY, "bom": "parent,component | A,B | A,B"}, "they add up"),
        (
            {"resources": "resource | R", "routing": "item,resource,unit_time | A,R,1 | A,R,1"},
            "counts once",
        ),
        ({"stock": "item,qty | A,1"}, '--table "stock=inventory"'),
    ],
)
def test_a_choice_that_can_change_the_plan_stays_with_it(tables, words):
    assert noted(read(**tables), words)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"demand": "item,Jan 04,Jan 11 | A,1,1"}, "no year.*--today"),
        ({"demand": "item,1,2,1 | A,1,1,1"}, 'period "1" occurs twice'),
        ({"items": "item,Lead time (days) | A,10"}, "how long a period is.*--bucket"),
        ({"items": "item,Lead time (moons) | A,1"}, "no unit of time"),
        (
            {
                "resources": "resource,capacity | R,9",
                "routing": "item,resource,Run time (min) | A,R,1",
            },
            "capacity has no unit",
        ),
        ({"resources": "resource,Capacity (h/day) | R,8", "demand": WEEKLY}, "how many days"),
        ({**FAMILY, "bom": "level,item | 0,A | 2,B"}, "row 1: level .* one level up"),
        ({**FAMILY, "bom": "level,item | 0,A | 1,B | 2,C | 0,X | 1,B | 2,D"}, "other lines"),
    ],
)
def test_what_cannot_be_told_is_asked_for(tables, message):
    with pytest.raises(lw.InputError, match=message):
        read(**tables)


def test_no_hint_misleads():
    (note,) = read(items="item,ListCost | A,5").notes
    assert "setup_cost" not in note


def test_a_time_in_a_workbook_and_other_formats(tmp_path):
    sheets = {
        "items": [["item"], ["A"]],
        "demand": [["item", 1], ["A", 60]],
        "resources": [["resource", "hours"], ["saw", 40]],
        "routing": [["item", "resource", "unit_time"], ["A", "saw", time(0, 30)]],
    }
    problem = lw.read(workbook(tmp_path / "plant.xlsx", **sheets))
    assert lw.mrp(problem).load["ratio"].tolist() == [0.75]
    sheets["routing"][1][2] = 0.5
    with pd.ExcelWriter(tmp_path / "plant.ods", engine="odf") as book:
        for name, rows in sheets.items():
            pd.DataFrame(rows).to_excel(book, sheet_name=name, header=False, index=False)
    assert lw.read(tmp_path / "plant.ods") == problem
    import xlwt

    old = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = old.add_sheet(name)
        for r, c, cell in (
            (r, c, cell) for r, row in enumerate(rows) for c, cell in enumerate(row)
        ):
            sheet.write(r, c, cell)
    old.save(tmp_path / "plant.xls")
    assert lw.read(tmp_path / "plant.xls") == problem


EXPORT = plant(
    PartMaster="PartKey,DaysToMake | A,3 | B,0",
    BomLines="ParentKey,ChildKey,PerUnitQty | A,B,2",
    demand="PartKey,DueOn,OrderQty | A,2027-01-12,1 | A,2027-01-13,2 | A,2027-01-21,4",
)


def test_describe_leads_from_a_bare_export_to_its_settings(cli, tmp_path):
    write_folder(tmp_path, EXPORT)
    ran = cli("describe", tmp_path)
    assert (ran.exit_code, '--table "BomLines=bom"' in ran.stdout) == (2, True)
    assert cli("describe", tmp_path, "--save").exit_code == 0
    ran = cli("describe", tmp_path, "--today", "2027-01-04")
    assert "DaysToMake -> lead_time (days)" in ran.stdout
    assert "A period is 1 week" in ran.stdout
    assert totals(lw.read(tmp_path, today="2027-01-04")) == {"A": 7, "B": 14}
    assert lw.read(tmp_path, bucket="month").horizon == 1  # a given option wins
    saved = (tmp_path / "lotwise.toml").read_text()
    assert cli("describe", tmp_path, "--save").exit_code == 2
    assert (tmp_path / "lotwise.toml").read_text() == saved


def test_a_result_in_the_plants_folder_is_never_input(tmp_path):
    lw.save(lw.solve(workshop()), write_folder(tmp_path, workshop()))
    assert lw.read(tmp_path, tables={"orders": "receipts"}) == lw.read(workshop())


def test_adventureworks_equals_an_explosion_of_the_lines_in_force(shared, tmp_path):
    folder, settings = shared / "exports/adventureworks", tmp_path / "lotwise.toml"
    settings.write_text(
        'today = 2027-01-04\nbucket = "week"\n[tables]\nProductInventory = ""\n[columns]\n'
        'ProductAssemblyID = "parent"\n'
        'PerAssemblyQty = "bom.quantity"\nDaysToManufacture = "items.lead_time (days)"\n'
    )
    lines = pd.read_csv(folder / "BillOfMaterials.tsv", sep="\t").dropna(subset="ProductAssemblyID")
    lines = lines[lines["EndDate"].isna()]
    level = total = pd.read_csv(folder / "demand.csv").groupby("ProductID")["OrderQty"].sum()
    while len(level):
        needed = lines["ProductAssemblyID"].map(level) * lines["PerAssemblyQty"]
        level = needed.groupby(lines["ComponentID"]).sum().loc[lambda units: units > 0]
        total = total.add(level, fill_value=0)
    assert totals(lw.read(folder, settings=settings)) == pytest.approx(total.rename(str).to_dict())


def test_a_guess_at_a_hard_limit_is_offered_and_not_taken(tmp_path):
    (tmp_path / "items.csv").write_text("item,SafetyStockLevel\nA,500\n")
    (tmp_path / "demand.csv").write_text("item,period,quantity\nA,1,5\n")
    assert 'SafetyStockLevel = "" # "safety_stock"' in lw.describe(tmp_path, save=True).settings
    assert totals(lw.read(tmp_path)) == {"A": 5}


def test_rules_and_fences_are_no_rows(tmp_path):
    (tmp_path / "items.csv").write_text("```csv\nitem,on_hand\n----,---\nA,1\n```\n")
    (tmp_path / "demand.csv").write_text("item,period,quantity\n,,-\nA,1,5\n")
    assert (list(lw.read(tmp_path).items), totals(lw.read(tmp_path))) == (["A"], {"A": 4})


def test_an_order_line_without_a_quantity_gets_a_note():
    (note,) = read(demand="item,period,quantity | A,1,5 | A,2,").notes
    assert note == "demand, row 1: it has no quantity, and counts as 0."
    assert not read(demand="item,1,2,3 | A,5,,7").notes
