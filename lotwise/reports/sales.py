"""Revenue and profit, and why demand is declined."""

from functools import lru_cache

import numpy as np
import pandas as pd

from lotwise.classic.further_orders import FurtherOrders
from lotwise.classic.valuation import unit_values
from lotwise.problem.data.sites import with_stock_points
from lotwise.problem.display import amount, cell_text, counted
from lotwise.problem.plan import Plan
from lotwise.problem.service.sales import declined_lines
from lotwise.reports.service import MOST_NAMED

_MOST_EXPLAINED = 300
"""Only this many lines, those that lose most revenue, get a reason: each takes several trials."""
_UNPROFITABLE = "by choice: it would fit, but the plan finds that it costs more than it earns"


@lru_cache(maxsize=1)
def declined_with_reasons(plan: Plan) -> pd.DataFrame:
    """`Plan.declined`, with `lost_revenue` and `reason`."""
    problem, table = plan.problem, plan.declined
    rows, reasons = declined_lines(problem, plan.grid), np.full(len(table), "", dtype=object)
    lost = (table["quantity"] * table["selling_price"].fillna(0.0)).round(6)
    if len(rows):
        further, steps = FurtherOrders(plan), problem.steps.axis.days_of(rows)
        for n in np.argsort(-lost.to_numpy(), kind="stable")[:_MOST_EXPLAINED]:
            i, quantity = rows["i"].iloc[n], rows["declined"].iloc[n]
            found = further.obstacles(i, steps[n], quantity, is_declined=True)
            causes = ", and ".join(obstacle.text for obstacle in found)
            reasons[n] = f"held up by {causes}" if causes else _UNPROFITABLE
    return table.assign(lost_revenue=lost, reason=reasons)


def sales_with_margins(plan: Plan) -> pd.DataFrame:
    """`Plan.sales`, with `margin`: the revenue less the value of what ships."""
    sales, problem = plan.sales, plan.problem
    if not len(sales):
        return sales
    values = with_stock_points(sales)["item"].map(dict(zip(problem.items, unit_values(problem))))
    return sales.assign(margin=(sales["revenue"] - sales["shipped"] * values).round(6))


def explained_tables(plan: Plan) -> dict[str, pd.DataFrame]:
    """The tables declined and sales for a reader, where the plant has a use for them."""
    tables = {"declined": declined_with_reasons(plan)} if len(plan.problem.declines) else {}
    return tables | ({"sales": sales} if len(sales := sales_with_margins(plan)) else {})


def profit(plan: Plan) -> list[str]:
    if (revenue := plan.revenue) is None:
        return []
    lines = [f"{plan.profit:,.2f}, from a revenue of {revenue:,.2f}."]
    sales = sales_with_margins(plan)
    for column, noun in (("item", "item"), ("site", "site"), ("partner", "customer")):
        if column in sales and sales[column].nunique() > 1:
            names = sales[column].replace("", "unnamed")
            totals = sales[["revenue", "margin"]].groupby(names).sum()
            largest = totals.nlargest(MOST_NAMED, "revenue").itertuples()
            named = (f"{name} {earned:,.0f} ({margin:,.0f})" for name, earned, margin in largest)
            more = f", and {len(totals) - MOST_NAMED:,} more" * (len(totals) > MOST_NAMED)
            lines.append(f"Revenue (and margin) by {noun}: {', '.join(named)}{more}.")
    return lines


def declined(plan: Plan) -> list[str]:
    if not len(plan.problem.declines):
        return []
    if not len(rows := declined_with_reasons(plan)):
        return ["Nothing."]
    worth = rows["lost_revenue"].sum()
    lines = [f"{counted(len(rows), 'line')}, wholly or in part, worth {worth:,.2f}."]
    for row in rows.nlargest(MOST_NAMED, "lost_revenue").to_dict("records"):
        who = " of ".join(filter(None, (row["reference"], row["partner"])))
        where = f" at {row['site']}" if "site" in row else ""
        what = f"{amount(round(row['quantity'], 2))} of {row['item']}{where}"
        text = f"{what} in period {cell_text(row['period'])}, {row['reason']}."
        lines.append(f"{who}: {text}" if who else text)
    return lines
