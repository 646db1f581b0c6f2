"""The plant's tables, declared once for validation, the reference page and the template."""

from dataclasses import replace

from lotwise.problem.columns import ITEM, PERIOD, QUANTITY, RESOURCE, ROUTE, Column, Table, code
from lotwise.problem.rules import RULES

MAX_ITEMS = 100_000
MAX_PERIODS = 1_000

GOALS = ("cost", "backlog", "idle", "overtime", "inventory", "unmet", "below_safety")
LOT_RULES = (
    "lot_for_lot",
    "eoq",
    "poq",
    "silver_meal",
    "least_unit_cost",
    "part_period",
    "wagner_whitin",
)


def _overrides(table: Table, names: str) -> tuple[Column, ...]:
    return tuple(
        replace(table[name], meaning=f"Replaces `{table.name}.{name}` in this period", default=None)
        for name in names.split()
    )


ITEMS = Table(
    "items",
    "Everything that is made or bought",
    ("item",),
    (
        replace(ITEM, refers_to=None),
        Column("description", "Shown in reports", "text", None),
        Column("unit", "Of its quantities, as kg. Shown in reports", "text", None),
        Column("setup_cost", "Cost of each order", synonyms="order cost, ordering cost"),
        Column("holding_cost", "Cost per unit of end stock and period", synonyms="carrying cost"),
        Column("unit_cost", "Cost per unit released", synonyms="production cost"),
        Column("lead_time", "Periods from release to arrival", "whole", synonyms="lt"),
        Column("on_hand", "Stock at the start", synonyms="stock, opening stock, qty on hand"),
        Column("allocated", "The part of `on_hand` that is already promised"),
        Column("safety_stock", "Floor on end stock, from period `lead_time` + 1", synonyms="ss"),
        Column("min_lot", "Least quantity of an order", synonyms="moq, minimum lot, min lot size"),
        Column("max_lot", "Most of an order", default=None, synonyms="maximum lot, max lot size"),
        Column(
            "lot_multiple", "Orders are multiples of this", default=None, synonyms="order multiple"
        ),
        Column(
            "backlog_cost",
            "Lets demand be late, at this cost per unit and period",
            default=None,
            synonyms="backorder cost",
        ),
        Column(
            "unmet_cost",
            "Lets demand go unmet, at this cost per unit",
            default=None,
            synonyms="lost sales cost",
        ),
        Column("whole", "Orders are whole numbers", "flag"),
        Column(
            "setup_family", "Shares a setup with others", "code", None, refers_to="setup_families"
        ),
        Column("yield", "Share of an order that arrives", "share", 1.0, sign="positive"),
        Column("phantom", "Never ordered or stocked: needs pass to its components", "flag"),
        Column("lot_rule", "Lot rule of classic MRP", "choice", "lot_for_lot", choices=LOT_RULES),
        *(column for rule in RULES for column in rule.item_columns),
    ),
    synonyms="item, item master, parts, materials, products",
)
RESOURCES = Table(
    "resources",
    "Machines, lines and crews",
    ("resource",),
    (
        replace(RESOURCE, refers_to=None),
        Column("capacity", "Time available in each period", synonyms="hours, available hours"),
        Column("overtime_cost", "Cost per unit of time above capacity", default=None),
        Column("max_overtime", "Most overtime in a period", default=None),
        Column("carry_over", "A setup can last into the next period", "flag"),
        Column(
            "initial_setup", "The item that it starts set up for", "code", None, refers_to="items"
        ),
    ),
    synonyms="resource, work centres, work centers, machines",
)
_TABLES = (
    ITEMS,
    Table(
        "demand",
        "What customers want",
        ("item", "period"),
        (ITEM, PERIOD, replace(QUANTITY, synonyms=QUANTITY.synonyms + ", demand, forecast")),
        adds_up=True,
        synonyms="demands",
    ),
    Table(
        "bom",
        "The bill of materials",
        ("parent", "component", "route", "valid_from", "valid_to"),
        (
            code("parent", "The item that is made", "items", "parent item, parent sku, assembly"),
            code(
                "component", "The item that it uses", "items", "child, component item, child item"
            ),
            Column(
                "quantity",
                "Units of the component per unit of the parent released",
                default=1.0,
                synonyms="qty, qty per, quantity per, usage",
            ),
            Column(
                "parent_quantity",
                "The line is given for this many of the parent",
                default=1.0,
                sign="positive",
            ),
            Column("scrap", "The line's need is `quantity` × (1 + `scrap`)", "share"),
            Column("level", "In place of `parent`: the depth in an indented BOM", "text", None),
            replace(ROUTE, meaning="The line counts only for orders on this route"),
            Column(
                "valid_from", "The line counts only for orders from this period on", "period", None
            ),
            Column("valid_to", "The line counts only for orders up to this period", "period", None),
        ),
        adds_up=True,
        synonyms="boms, bill of materials",
    ),
    Table(
        "receipts",
        "Orders already placed. Period 0 means overdue",
        ("item", "period"),
        (ITEM, PERIOD, QUANTITY),
        adds_up=True,
        synonyms="scheduled receipts, open orders",
    ),
    Table(
        "inventory",
        "Stock by location, which adds to `on_hand`",
        ("item", "location"),
        (
            ITEM,
            Column("location", "Where it lies", "text", None),
            replace(
                QUANTITY, sign="any", synonyms=QUANTITY.synonyms + ", on hand, stock, qty on hand"
            ),
        ),
        adds_up=True,
    ),
    RESOURCES,
    Table(
        "routing",
        "The time that an order takes on each resource",
        ("item", "resource", "route", "operation", "period"),
        (
            ITEM,
            replace(RESOURCE, filled=False, meaning="Empty for a named route that uses none"),
            ROUTE,
            Column(
                "operation", "Rows of different operations on one resource add up", "code", None
            ),
            replace(PERIOD, required=False, filled=False, meaning="Limits the row to one period"),
            Column("unit_time", "Time per unit", synonyms="run time, time per unit"),
            Column("rate", "Units per time, instead of `unit_time`", default=None, sign="positive"),
            Column("setup_time", "Time per order", synonyms="changeover time"),
            Column("setup_cost", "Added to the item's, over the rows of the route"),
            Column("unit_cost", "Added to the item's, over the rows of the route"),
        ),
        synonyms="routings, routes",
    ),
    Table(
        "setup_families",
        "Setups that several items share",
        ("setup_family", "resource"),
        (
            code("setup_family", "The family's name", None, "family"),
            replace(RESOURCE, required=False, filled=False, meaning="Empty for a joint order cost"),
            Column("setup_cost", "Paid once in each period in which a member is ordered"),
            Column("setup_time", "Taken once in each such period"),
        ),
    ),
    Table(
        "capacity",
        "Periods in which a resource differs",
        ("resource", "period"),
        (RESOURCE, PERIOD, *_overrides(RESOURCES, "capacity overtime_cost max_overtime")),
        synonyms="capacities",
    ),
    Table(
        "item_periods",
        "Periods in which an item differs",
        ("item", "period"),
        (
            ITEM,
            PERIOD,
            *_overrides(ITEMS, "setup_cost holding_cost unit_cost backlog_cost safety_stock"),
            *_overrides(ITEMS, "min_lot max_lot lot_multiple"),
        ),
    ),
    Table(
        "periods",
        "Fixes the horizon, which otherwise ends with the last period of demand",
        ("period",),
        (
            PERIOD,
            Column("length", "Its share of the horizon", default=1.0, sign="positive"),
            Column("today", "Planning starts with this period, as with `--today`", "flag"),
            Column("open_end", "On the last row: later demand adds periods", "flag"),
        ),
    ),
    Table(
        "goals",
        "What to optimise, instead of cost alone",
        ("goal",),
        (
            Column("goal", "The measure", "choice", None, True, True, choices=GOALS),
            Column("weight", "Its importance", default=1.0),
            Column("best", "The value with membership 1", default=None, sign="any"),
            Column("worst", "The value with membership 0", default=None, sign="any"),
            Column("worst_below", "Membership 0 under `best` too", default=None, sign="any"),
        ),
    ),
    Table(
        "lead_times",
        "The lead times that an item may have, for `scenarios`",
        ("item", "lead_time"),
        (
            ITEM,
            replace(ITEMS["lead_time"], required=True, filled=True, default=None),
            Column("possibility", "From 0 to 1", "share", required=True),
        ),
    ),
    *(rule.table for rule in RULES),
)
TABLES = {table.name: table for table in _TABLES}
REQUIRED_TABLES = ("items", "demand")

ORDERS = Table(
    "orders",
    "A plan: the orders to release",
    ("item", "period", "route"),
    (
        ITEM,
        replace(PERIOD, meaning="Of release", synonyms="week, date, release, release date"),
        QUANTITY,
        ROUTE,
    ),
    adds_up=True,
)
CARRY_OVERS = Table(
    "carry_overs",
    "The item that a resource starts a period set up for",
    ("resource", "period"),
    (RESOURCE, PERIOD, ITEM, ROUTE),
)
