"""Three weeks of the sauce plant, in which most things go wrong, as its planner sees them."""

import pandas as pd

import lotwise as lw
from lotwise.problem.display import amount
from tests.printing import printed_sheets


def first_week(folder):
    lw.example("sauces", folder)
    tables = lw.read(folder).tables
    count = len(tables["demand"])
    tables["demand"]["reference"] = [f"SO-{n}" for n in range(count)]
    tables["demand"]["partner"] = [("Corner Shop", "<b>Market</b>")[n % 2] for n in range(count)]
    tables["items"].loc[tables["items"]["item"] == "jar", "on_hand"] = 5000
    tables["items"].loc[tables["items"]["safety_stock"] > 0, "shortfall_cost"] = 1.0
    tables["receipts"] = pd.DataFrame(
        [
            {
                "item": "jar",
                "period": 2,
                "quantity": 9000,
                "reference": "PO-7",
                "partner": "Glassworks",
            }
        ]
    )
    return tables


def late_supplier_and_short_batch(tables):
    tables["receipts"].loc[tables["receipts"]["reference"] == "PO-7", "period"] = 4
    tables["items"].loc[tables["items"]["item"] == "passata-jar", "on_hand"] *= 0.5


def rush_order_and_line_down(tables):
    """The kettle stops in the week in which the jars arrive, so every good plan has work for it."""
    rush = {
        "item": "arrabbiata-jar",
        "period": 3,
        "quantity": 150,
        "reference": "RUSH",
        "priority": 1,
    }
    tables["demand"] = pd.concat([tables["demand"], pd.DataFrame([rush])])
    down = {"resource": "kettle", "period": 4, "capacity": 0, "max_overtime": 0}
    tables["capacity"] = pd.DataFrame([down])


def cycles(folder):
    tables = first_week(folder)
    yield (result := lw.solve(tables, effort=1, lookahead=2))
    for trouble, freeze in (late_supplier_and_short_batch, 1), (rush_order_and_line_down, 2):
        tables = lw.roll(tables, result).tables
        trouble(tables)
        again = {"previous": result, "freeze": freeze, "bend": True, "lookahead": 2}
        yield (result := lw.solve(tables, effort=3, **again))


def test_each_week_has_a_plan_whose_page_agrees_with_its_files(opened, tmp_path):
    causes = set()
    for week, result in enumerate(cycles(tmp_path / "plant"), 1):
        assert result.plan.feasible
        page = opened(result)
        late, orders, messages = (
            pd.read_csv(tmp_path / f"{name}.csv") for name in ("late", "orders", "messages")
        )
        causes |= set(late["cause"])
        rows = page.locator("#late tbody tr").all_inner_texts()
        assert len(rows) == len(late)
        for text, row in zip(rows, late.itertuples()):
            assert {row.reference, amount(round(row.quantity, 4)), row.cause} <= set(
                text.split("\t")
            )
        shown = " ".join(page.locator("#messages, #minor").all_text_contents())
        assert all(
            text in shown
            for text in messages.query("kind not in ('release_now', 'expires')")["message"]
        )
        now = orders[orders["period"] == week]
        assert sorted(page.locator("#now .order td:first-child").all_inner_texts()) == sorted(
            now["item"]
        )
        if len(late):
            page.locator("#late a.item").first.click()
            assert page.locator("#records h3").first.inner_text().startswith(late["item"][0])
            page.fill("#search", "")
        page.locator(".load tr", has_text="kettle").locator("td").nth(2).click()
        cooked = orders[
            (orders["period"] == week + 2) & orders["item"].isin(["tomato-base", "pesto-paste"])
        ]
        assert page.locator("#cell-orders .order").count() == len(cooked)
        lists = page.locator("#now .lists > div").count()
        assert printed_sheets(page, "#releases") >= lists
    assert {"receipt", "capacity"} <= causes
    assert "RUSH" in set(late["reference"])
    assert len(result.details["bent"]) >= 1
