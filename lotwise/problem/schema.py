"""The plant's tables, declared once for validation, the reference page and the template."""

from dataclasses import dataclass, replace
from typing import Literal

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


@dataclass(frozen=True)
class Column:
    name: str
    meaning: str
    kind: Literal["code", "period", "number", "whole", "share", "flag", "choice"] = "number"
    default: float | str | None = 0.0
    required: bool = False
    """The header must be there."""
    filled: bool = False
    """No cell may be empty."""
    sign: Literal["non-negative", "positive", "any"] = "non-negative"
    refers_to: str | None = None
    choices: tuple[str, ...] = ()
    synonyms: str = ""

    @property
    def is_text(self) -> bool:
        return self.kind in ("code", "choice")


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    adds_up: bool = False
    """Rows with one key are summed. Otherwise they must agree."""
    synonyms: str = ""

    def __getitem__(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]


def _code(name: str, meaning: str, refers_to: str | None, synonyms: str) -> Column:
    return Column(name, meaning, "code", None, True, True, refers_to=refers_to, synonyms=synonyms)


def _overrides(table: Table, names: str) -> tuple[Column, ...]:
    return tuple(
        replace(table[name], meaning=f"Replaces `{table.name}.{name}` in this period", default=None)
        for name in names.split()
    )


_ITEM = _code(
    "item",
    "The item's code",
    "items",
    "sku, part number, part no, part, item code, item number, item no, item id, material, "
    "material number, product, product code, article",
)
_RESOURCE = _code(
    "resource",
    "The resource's code",
    "resources",
    "work centre, work center, machine, line, resource id, resource code",
)
_PERIOD = Column(
    "period",
    "1, 2, ..., a date or an ISO week",
    "period",
    None,
    required=True,
    filled=True,
    synonyms="week, date, month, day, bucket, wk, due date, delivery date, week number",
)
_QUANTITY = Column("quantity", "Units", required=True, synonyms="qty, amount, units, order qty")
_ROUTE = Column("route", "Names one of several ways to make the item", "code", None)

ITEMS = Table(
    "items",
    "Everything that is made or bought",
    ("item",),
    (
        replace(_ITEM, refers_to=None),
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
        Column("yield", "Share of an order that arrives", "share", 1.0, sign="positive"),
        Column("phantom", "Never ordered or stocked: needs pass to its components", "flag"),
        Column("lot_rule", "Lot rule of classic MRP", "choice", "lot_for_lot", choices=LOT_RULES),
    ),
    synonyms="item, item master, parts, materials, products",
)
RESOURCES = Table(
    "resources",
    "Machines, lines and crews",
    ("resource",),
    (
        replace(_RESOURCE, refers_to=None),
        Column("capacity", "Time available in each period", synonyms="hours, available hours"),
        Column("overtime_cost", "Cost per unit of time above capacity", default=None),
        Column("max_overtime", "Most overtime in a period", default=None),
    ),
    synonyms="resource, work centres, work centers, machines",
)
_TABLES = (
    ITEMS,
    Table(
        "demand",
        "What customers want",
        ("item", "period"),
        (_ITEM, _PERIOD, replace(_QUANTITY, synonyms=_QUANTITY.synonyms + ", demand, forecast")),
        adds_up=True,
        synonyms="demands",
    ),
    Table(
        "bom",
        "The bill of materials",
        ("parent", "component"),
        (
            _code("parent", "The item that is made", "items", "parent item, parent sku, assembly"),
            _code(
                "component", "The item that it uses", "items", "child, component item, child item"
            ),
            Column(
                "quantity",
                "Units of the component per unit of the parent released",
                default=1.0,
                synonyms="qty, qty per, quantity per, usage",
            ),
        ),
        adds_up=True,
        synonyms="boms, bill of materials",
    ),
    Table(
        "receipts",
        "Orders already placed. Period 0 means overdue",
        ("item", "period"),
        (_ITEM, _PERIOD, _QUANTITY),
        adds_up=True,
        synonyms="scheduled receipts, open orders",
    ),
    RESOURCES,
    Table(
        "routing",
        "The time that an order takes on each resource",
        ("item", "resource", "route", "period"),
        (
            _ITEM,
            replace(_RESOURCE, filled=False, meaning="Empty for a named route that uses none"),
            _ROUTE,
            replace(_PERIOD, required=False, filled=False, meaning="Limits the row to one period"),
            Column("unit_time", "Time per unit", synonyms="run time, time per unit"),
            Column("rate", "Units per time, instead of `unit_time`", default=None, sign="positive"),
            Column("setup_time", "Time per order", synonyms="changeover time"),
            Column("setup_cost", "Added to the item's, over the rows of the route"),
            Column("unit_cost", "Added to the item's, over the rows of the route"),
        ),
        synonyms="routings, routes",
    ),
    Table(
        "capacity",
        "Periods in which a resource differs",
        ("resource", "period"),
        (_RESOURCE, _PERIOD, *_overrides(RESOURCES, "capacity overtime_cost max_overtime")),
        synonyms="capacities",
    ),
    Table(
        "item_periods",
        "Periods in which an item differs",
        ("item", "period"),
        (
            _ITEM,
            _PERIOD,
            *_overrides(ITEMS, "setup_cost holding_cost unit_cost backlog_cost safety_stock"),
            *_overrides(ITEMS, "min_lot max_lot lot_multiple"),
        ),
    ),
    Table(
        "periods",
        "Fixes the horizon, which otherwise ends with the last period of demand",
        ("period",),
        (_PERIOD, Column("length", "Its share of the horizon", default=1.0, sign="positive")),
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
            _ITEM,
            replace(ITEMS["lead_time"], required=True, filled=True, default=None),
            Column("possibility", "From 0 to 1", "share", required=True),
        ),
    ),
)
TABLES = {table.name: table for table in _TABLES}
REQUIRED_TABLES = ("items", "demand")

ORDERS = Table(
    "orders",
    "A plan: the orders to release",
    ("item", "period", "route"),
    (
        _ITEM,
        replace(_PERIOD, meaning="Of release", synonyms="week, date, release, release date"),
        _QUANTITY,
        _ROUTE,
    ),
    adds_up=True,
)
