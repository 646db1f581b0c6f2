"""The page and the plots, for a plant with order numbers, work orders and long operations."""

import re

import pytest
from matplotlib.figure import Figure

import lotwise as lw
from tests.plants import demand, plant, workshop


@pytest.fixture(scope="module")
def doors():
    """SO-1 ships from stock, and SO-2 is WO-5. SO-3 needs new doors, and SO-4 new hinges, which
    come two days late."""
    tables = plant(
        items="item,lead_time (working days),on_hand,holding_cost,supplier,unit_cost "
        "| door,1,2,1,, | hinge,3,0,1,Forge,2 | board,2,0,1,Sawmill,9",
        bom="parent,component | door,board",
        resources="resource,hours_per_day | press,8",
        routing="item,resource,unit_time (h) | door,press,1",
        demand="reference,customer,item,date,quantity | SO-1,Joinery,door,2027-03-01,2 "
        "| SO-2,Joinery,door,2027-03-04,10 | SO-3,<i>Hotel,door,2027-03-11,6 "
        "| SO-4,School,hinge,2027-03-02,5",
        receipts="reference,supplier,item,date,quantity | PO-8,Timber yard,board,2027-03-09,4",
        work_orders="reference,item,quantity,done,start,due | WO-5,door,14,4,2027-02-25,2027-03-03",
    )
    week = {"today": "2027-03-01", "bucket": "week", "workdays": "Mon-Fri"}
    return lw.solve(lw.read(tables, **week).replace("Door works"))


def rows(page, selector, *columns):
    """These columns of a list, by their headers."""
    header, *body = (text.split("\t") for text in page.locator(f"{selector} tr").all_inner_texts())
    return [[row[header.index(name)] for name in columns] for row in body]


def shop_list(title):
    return f'#now .list:has(h3:has-text("{title}"))'


def test_the_page_has_the_dates_of_customer_open_and_planned_orders(doors, opened):
    page = opened(doors)
    assert rows(page, "#lines", "Reference", "Due", "Late", "Ships") == [
        ["SO-1", "2027-03-01", "", "2027-03-01"],
        ["SO-4", "2027-03-02", "5", "2027-03-04"],
        ["SO-2", "2027-03-04", "", "2027-03-04"],
        ["SO-3", "2027-03-11", "", "2027-03-11"],
    ]
    assert rows(page, "#open", "Reference", "Quantity", "Start", "Due") == [
        ["WO-5", "10", "started", "2027-03-03"],
        ["PO-8", "4", "", "2027-03-09"],
    ]
    assert rows(page, "#orders", "Item", "Quantity", "Release", "Due", "Price") == [
        ["hinge", "5", "2027-03-01", "2027-03-04", "2"],
        ["board", "2", "2027-03-08", "2027-03-10", "9"],
        ["door", "6", "2027-03-10", "2027-03-11", ""],
    ]
    assert rows(page, "#late", "Due", "Ships") == [["2027-03-02", "2027-03-04"]]
    assert "5 of hinge, due on 2027-03-02, ships on 2027-03-04." in page.inner_text("header")
    assert page.locator("i").count() == 0


def test_search_finds_order_numbers_customers_suppliers_and_resources(doors, opened):
    page = opened(doors)
    for wanted, found in {
        "so-1": ["SO-1"],
        "Hotel": ["SO-3", "board", "door"],
        "PO-8": ["PO-8"],
        "WO-5": ["WO-5"],
        "timber": ["PO-8"],
        "sawmill": ["board"],
        "press": ["WO-5", "door"],
        lw.release_list(doors)["id"][0]: ["hinge"],
        "nobody": [],
    }.items():
        page.fill("#search", wanted)
        assert page.locator("#results .list td:first-child").all_inner_texts() == found, wanted
    assert page.inner_text("#found") == "Nothing is found"


def test_a_work_order_is_part_of_the_load(doors, opened):
    page = opened(doors)
    assert page.locator(".load td").all_inner_texts() == ["25", "15"]
    assert page.locator("#load-chart title").all_text_contents() == [
        "2027-03-01: work orders 10",
        "2027-03-08: run 6",
    ]
    assert rows(page, shop_list("press"), "Order", "Time") == [["WO-5", "10"]]
    ax = lw.plots.load(doors, ax=Figure().subplots())
    heights = {bars.get_label(): list(bars.datavalues) for bars in ax.containers}
    assert heights == {"work orders": [10, 0], "run": [0, 6]}
    assert list(ax.patches[-1].get_data().values) == [40, 40]


def test_a_work_order_that_moves_shows_what_it_waits_for(opened):
    tables = plant(
        items="item,lead_time | A,1 | B,2",
        bom="parent,component | A,B",
        work_orders="reference,item,quantity,start,due | WO-1,A,5,1,2",
    )
    page = opened(lw.solve(tables | {"demand": demand(A=[0, 0, 0, 5])}))
    assert rows(page, "#open", "Start", "Due", "Was due", "Waits for") == [["3", "4", "2", "B"]]
    assert "WO-1 (A) moves from 2 to 4: it waits for B." in page.inner_text("header")


def test_one_list_prints_alone_and_whole_under_the_plants_name(opened):
    names = [f"P{n}" for n in range(20)]
    tables = {
        "items": {"item": [*names, "other"], "supplier": ["Forge"] * 20 + ["Mill"]},
        "demand": demand(**{name: [1] for name in [*names, "other"]}),
    }
    page = opened(lw.solve(lw.read(tables).replace("Door works"), "construction"))
    page.evaluate("() => { window.print = () => dispatchEvent(new Event('beforeprint')); }")
    page.click(f"{shop_list('Forge')} .print")
    page.emulate_media(media="print")
    text = page.inner_text("body")
    assert text.startswith("Door works\n\nBuy from Forge, period 1\n")
    assert re.findall(r"^P\d+|other|Service", text, re.MULTILINE) == names
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf())) == 1
    assert "Buy from Mill" in page.inner_text("body")


def test_a_lines_running_order_has_its_times_after_the_open_work_order(opened):
    tables = plant(
        items="item | dark | light | grey",
        resources="resource,capacity | line,20",
        routing="item,resource,unit_time | dark,line,1 | light,line,1 | grey,line,1",
        changeovers="resource,from,to,time,allowed | line,dark,light,,no | line,light,dark,2,yes",
        work_orders="reference,item,quantity,start,due | WO-1,grey,4,1,1",
    )
    result = lw.solve(tables | {"demand": demand(dark=[3], light=[5])}, effort=1)
    assert rows(opened(result), shop_list("line"), "Item", "Start", "Changeover", "End") == [
        ["grey", "0", "", "4"],
        ["light", "4", "0", "9"],
        ["dark", "9", "2", "14"],
    ]
    work, runs, _ = lw.plots.gantt(result, ax=Figure().subplots()).containers
    spans = [(20 * (bar.get_x() - 0.5), 20 * bar.get_width()) for bar in [*work, *runs]]
    assert spans == [pytest.approx(span) for span in [(0, 4), (4, 5), (11, 3)]]


def test_an_operation_is_listed_in_the_periods_that_it_takes(opened):
    """The order is released in period 1, and its 12 hours in the oven are in periods 2 and 3."""
    tables = plant(
        items="item,lead_time | A,3",
        resources="resource,capacity | oven,8",
        routing="item,resource,unit_time,offset,duration | A,oven,1,1,2",
    )
    result = lw.solve(tables | {"demand": demand(A=[0, 0, 0, 12])})
    page = opened(result)
    assert "oven: 38% loaded" in page.inner_text("header")
    assert page.locator(".load td").all_inner_texts() == ["0", "75", "75", "0"]
    assert page.locator("#now h3").all_inner_texts() == ["Make, with its work in a later period"]
    page.select_option("#when", "3")
    assert rows(page, shop_list("oven"), "Release", "Quantity", "Time") == [["1", "12", "6"]]
    for period, orders in enumerate([0, 1, 1, 0]):
        page.locator(".load td").nth(period).click()
        assert page.locator("#cell-orders .order").count() == orders
    ax = lw.plots.load(result, ax=Figure().subplots())
    assert list(ax.containers[0].datavalues) == [0, 6, 6, 0]


def test_the_page_marks_frozen_periods_and_gives_each_goals_unit_and_weight(opened):
    tables = workshop() | plant(goals="goal,weight | cost,1 | inventory,2.5")
    page = opened(lw.solve(tables, previous=lw.solve(tables), freeze=2))
    assert page.locator("#when option").all_inner_texts() == [
        "now, period 1 (frozen)",
        "period 2 (frozen)",
        "period 3",
    ]
    assert page.locator(".load thead th:has-text('frozen')").count() == 2
    assert rows(page, "#goals", "Goal", "Unit", "Weight") == [
        ["cost", "money", "1"],
        ["inventory", "units, on average", "2.5"],
    ]
