import openpyxl
import pytest
from matplotlib.figure import Figure

import lotwise as lw
from tests.plants import demand, plant, single_item, workshop
from tests.printing import printed_sheets

MARKUP = "</script><img src=x onerror=alert(1)>"
NAMES = [MARKUP, "=1+1", r"$\frac$", "frame"]


@pytest.fixture(scope="module")
def result():
    return lw.solve(
        {
            "items": {"item": NAMES, "setup_cost": 5, "holding_cost": 1, "safety_stock": 1},
            "demand": demand(**{name: [4, 6] for name in NAMES}),
            "resources": {"resource": ["<i>$x^$</i>"], "capacity": 9},
            "routing": {"item": NAMES[:1], "resource": "<i>$x^$</i>", "unit_time": 1},
        }
    )


def axes():
    return Figure().subplots()


def cells(rows):
    return [text.split("\t") for text in rows.all_inner_texts()]


def test_the_page_works_in_a_browser(result, opened):
    page = opened(result)
    assert page.locator("#records article svg").count() == 4
    assert page.locator("img, i").count() == 0
    assert MARKUP in page.inner_text("#orders")
    page.fill("#search", "FRA")
    assert page.locator("#records article").count() == 2
    assert MARKUP not in page.inner_text("#orders")
    assert page.pdf().startswith(b"%PDF")


def test_the_page_on_monday_morning(opened):
    """The line makes 20 a period. So 10 of the 30 wait, and all 40 B come in one order."""
    tables = workshop() | plant(
        items="item,description,unit,setup_cost,holding_cost,backlog_cost "
        "| A,<b>Frame,pcs,50,1,9 | B,Tube,m,99,1,"
    )
    before = lw.solve(tables | {"demand": demand(A=[20, 20])})
    page = opened(lw.solve(tables | {"demand": demand(A=[30, 5])}, previous=before))
    assert page.get_attribute("header", "class") == "fair"
    late = ["A", "1", "10", "2", "capacity", "line", "add time on line", "<b>Frame", "pcs"]
    assert cells(page.locator("#late tbody tr")) == [late]
    assert ["A", "2", "20", "15", "resized", "<b>Frame", "pcs"] in cells(
        page.locator("#changes tbody tr")
    )
    assert page.locator("#now h3").all_inner_texts() == ["Buy", "Make on line"]
    assert cells(page.locator("#now .order"))[0][:6] == ["B", "Tube", "1", "35", "m", "1"]
    page.locator("#now .order").first.click()
    assert cells(page.locator(".served tbody tr")) == [
        ["demand", "A", "1", "30"],
        ["demand", "A", "2", "5"],
    ]
    assert page.locator("#load-chart title").all_text_contents() == [
        "1: run 20",
        "1: setup 2",
        "2: run 15",
        "2: setup 2",
    ]
    page.select_option("#when", "2")
    assert page.locator("#now h3").all_inner_texts() == ["Make on line"]


def test_the_page_counts_demand_once_for_a_part_that_two_paths_take(opened):
    tables = plant(items="item | R | S | A", bom="parent,component | A,S | A,R | S,R")
    page = opened(lw.solve(tables | {"demand": demand(A=[7])}, "construction"))
    page.locator("#orders .order").first.click()
    assert cells(page.locator(".served tbody tr")) == [["demand", "A", "1", "7"]]


def test_the_page_for_uncertain_demand_shows_the_buffer_and_counts_a_shortfall_once(opened):
    """The given safety stock plays no part. 120 leave 20 in period 1, and lack 30 in period 2."""
    tables = plant(
        items="item,holding_cost,backlog_cost,safety_stock | A,1,6,77",
        demand="item,period,quantity,sd | A,1,100,2 | A,2,100,2",
        firm_orders="item,period,quantity | A,1,120 | A,2,50",
    )
    page = opened(lw.solve(tables, effort=1))
    assert "safety stock 20" in page.inner_text("#records h3")
    assert "A: 30 unmet, in period 2" in page.inner_text("header")
    assert "under its safety stock" not in page.content()


def test_a_load_cell_lists_its_orders_in_their_sequence(opened):
    tables = plant(
        items="item | dark | light",
        resources="resource,capacity | line,9",
        routing="item,resource,unit_time | dark,line,1 | light,line,1",
        changeovers="resource,from,to,allowed | line,dark,light,no",
    )
    page = opened(lw.solve(tables | {"demand": demand(dark=[1], light=[1])}, effort=1))
    page.click(".load td")
    assert [row[0] for row in cells(page.locator("#cell-orders .order"))] == ["light", "dark"]


def test_every_list_of_orders_of_an_infeasible_plant_has_the_warning(opened):
    page = opened(
        lw.solve(workshop() | plant(firm_orders="item,period,quantity | A,1,99"), effort=1)
    )
    page.click(".load td")
    lists = page.locator("table:has(.order), table:has(.releases)").all_inner_texts()
    assert [text.startswith("NOT FOR RELEASE") for text in lists] == [True] * 6


def test_an_order_on_one_of_two_routes_is_traced_by_itself(opened):
    """10 A are made of B, and 20 are bought."""
    tables = plant(
        items="item,holding_cost | A,1 | B,1",
        bom="parent,component,route | A,B,make",
        routing="item,resource,route,unit_time,unit_cost | A,line,make,1,0 | A,,buy,,5",
        resources="resource,capacity | line,10",
    )
    result = lw.solve(tables | {"demand": demand(A=[30])})
    shown = opened(result).evaluate("orders.map((order) => served(order)[0][4])")
    assert shown == [10, 20, 10]
    assert lw.mrp(result.plan).pegging("B")["end_quantity"].tolist() == [10]


def test_records_show_demand_that_is_late_beside_a_stock_floor_or_lost(opened):
    tables = plant(
        items="item,on_hand,stock_floor,backlog_cost,unmet_cost | A,9,9,1, | B,0,0,,1",
        firm_orders="item,period,quantity | A,1,0 | B,1,0",
    )
    page = opened(lw.solve(tables | {"demand": demand(A=[4, 0], B=[6, 0])}))
    rows = cells(page.locator("#records tbody tr"))
    assert [row for row in rows if row[0] in ("Late demand", "Lost demand")] == [
        ["Late demand", "4", ""],
        ["Lost demand", "6", ""],
    ]
    assert {"1: late 4", "1: lost 6"} <= set(page.locator("#records title").all_text_contents())


def test_every_order_is_printed_and_going_back_keeps_the_lists_with_the_pickers(opened):
    names = [f"P{n}" for n in range(71)]
    tables = {
        "items": {"item": names, "holding_cost": 1},
        "demand": demand(**{n: [1, 2] for n in names}),
    }
    page = opened(lw.solve(tables, "construction"))
    page.select_option("#when", "2")
    page.goto("about:blank")
    page.go_back()
    page.wait_for_timeout(200)
    assert cells(page.locator("#now .order"))[0][1] == page.input_value("#when")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert (page.locator("#now .order").count(), page.locator("#orders .order").count()) == (
        71,
        142,
    )


def test_a_narrow_list_of_all_orders_prints_in_columns(opened):
    """A sheet holds under 40 rows, so one column of 600 would take 15 sheets."""
    tables = {
        "items": {"item": ["A", "B"], "holding_cost": 1},
        "demand": demand(A=[1] * 300, B=[2] * 300),
    }
    page = opened(lw.solve(tables, "construction"))
    assert printed_sheets(page, "#found-orders") <= 8
    assert page.locator("#orders .order").count() == 600


def test_names_stay_text_in_the_workbook_and_check_reads_an_edit(result, tmp_path):
    lw.save(result, tmp_path)
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    assert lw.check(result.problem, tmp_path / "plan.xlsx").cost == result.objective
    book["orders"]["C2"] = 1
    book.save(tmp_path / "edited.xlsx")
    assert not lw.check(result.problem, tmp_path / "edited.xlsx").feasible


def test_notebook_displays_escape_names(result):
    for shown in (result, result.plan, result.problem, lw.mrp(result.plan)):
        assert "&lt;/script&gt;" in shown._repr_html_()
        assert "<img" not in shown._repr_html_()


@pytest.mark.parametrize("name", ["load", "orders", "stock", "costs", "convergence", "bom"])
def test_plots_draw_on_the_given_axes_whatever_the_names(result, name):
    ax = axes()
    assert getattr(lw.plots, name)(result.problem if name == "bom" else result, ax=ax) is ax
    ax.figure.draw_without_rendering()
    assert ax.has_data() or ax.texts


def test_the_load_plot_shows_the_load():
    ax = lw.plots.load(lw.mrp(workshop()).plan, ax=axes())
    assert [[bar.get_height() for bar in bars] for bars in ax.containers] == [[10] * 3, [2] * 3]


def test_the_stock_plot_shows_demand_and_receipts():
    tables = single_item([4, 6]) | plant(receipts="item,period,quantity | A,1,5")
    lines = {
        line.get_label(): line.get_ydata()
        for line in lw.plots.stock(lw.mrp(tables).plan, ax=axes()).lines
    }
    assert (list(lines["demand"]), lines["open orders"][0], lines["planned receipts"][1]) == (
        [4, 6],
        5,
        5,
    )


def test_the_bom_plot_of_a_large_plant_shows_its_largest_product():
    parts = [f"P{n}" for n in range(45)]
    tables = {
        "items": {"item": ["big", "popular", *parts]},
        "demand": demand(big=[1], popular=[99]),
        "bom": {"parent": ["popular", *["big"] * 30], "component": parts[:31]},
    }
    assert len(lw.plots.bom(lw.read(tables), ax=axes()).texts) == 31


def test_a_large_plant_shows_its_costliest_items():
    names = [f"I{n}" for n in range(50)]
    tables = {
        "items": {"item": names, "setup_cost": range(50)},
        "demand": demand(**{n: [1] for n in names}),
    }
    ax = lw.plots.orders(lw.mrp(tables).plan, ax=axes())
    assert [label.get_text() for label in ax.get_yticklabels()] == names[30:]


def test_plots_of_goals():
    tables = single_item([10], unit_cost=1) | plant(
        goals="goal,best,worst | cost,0,10 | unmet,0,10",
        lead_times="item,lead_time,possibility | A,0,1 | A,1,0.25",
    )
    ax = lw.plots.memberships(lw.solve(tables, combine="max-min"), ax=axes())
    assert [bar.get_width() for bar in ax.containers[0]] == pytest.approx([0.5, 0.5], abs=1e-3)
    ax = lw.plots.scenarios(lw.scenarios(tables, combine="max-min"), "cost", "unmet", ax=axes())
    assert ax.lines[0].get_xydata()[0] == pytest.approx([4, 6], abs=1e-2)
    assert lw.plots.tradeoff(lw.tradeoff(tables, gammas=[1]), ax=axes()).texts[0].get_text() == "1"
