import shutil

import openpyxl
import pytest
from matplotlib.figure import Figure

import lotwise as lw
from tests.plants import demand, plant, single_item, workshop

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


def test_the_page_works_in_a_browser(result, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("there is no Chromium")
    from playwright.sync_api import sync_playwright

    lw.save(result, tmp_path)
    with sync_playwright() as playwright:
        page, trouble, requests = (
            playwright.chromium.launch(executable_path=browser).new_page(),
            [],
            [],
        )
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda found: trouble.append(found))
        page.on("request", lambda request: requests.append(request.url))
        page.goto((tmp_path / "report.html").as_uri())
        assert page.locator("#records article").count() == 4
        assert page.locator("img, i").count() == 0
        assert MARKUP in page.inner_text("#orders")
        page.fill("#search", "FRA")
        assert page.locator("#records article").count() == 2
        assert MARKUP not in page.inner_text("#orders")
        assert page.pdf().startswith(b"%PDF")
    assert (trouble, len(requests)) == ([], 1)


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
    assert [bar.get_height() for bar in ax.containers[0]] == [12, 12, 12]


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
