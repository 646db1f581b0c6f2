"""The plant's tables, declared once for validation, the reference page and the template."""

from dataclasses import replace

from lotwise.problem.data.columns import (
    ANY_SITE,
    DAY_IN_PERIOD,
    EXPIRY,
    ITEM,
    ORDER_LINE,
    ORDER_NAMES,
    PERIOD,
    QUANTITY,
    RESOURCE,
    ROUTE,
    SITE,
    STATUS,
    UNIT,
    Column,
    Table,
    code,
)

MAX_ITEMS = 100_000
MAX_PERIODS = 1_000

GOALS = ("cost", "backlog", "idle", "overtime", "inventory", "unmet", "below_safety", "waste")
DISTRIBUTIONS = ("normal", "gamma", "poisson")
CALENDAR_SETTINGS = ("today", "bucket", "workdays", "holidays")
LOT_RULES = (
    "lot_for_lot",
    "eoq",
    "poq",
    "silver_meal",
    "least_unit_cost",
    "part_period",
    "wagner_whitin",
)


def _fuzzy(name: str) -> tuple[Column, ...]:
    return tuple(
        Column(end, f"The {word} that `{name}` can be, as a fuzzy number", default=None)
        for end, word in (("low", "least"), ("high", "most"))
    )


def _overrides(table: Table, names: str) -> tuple[Column, ...]:
    return tuple(
        replace(table[name], meaning=f"Replaces `{table.name}.{name}` in this period", default=None)
        for name in names.split()
    )


def _for_route(names: str) -> tuple[Column, ...]:
    return tuple(
        replace(ITEMS[name], meaning="Replaces the item's, on this route", default=None)
        for name in names.split()
    )


def _validity(what: str) -> tuple[Column, Column]:
    return (
        Column("valid_from", f"{what} only for orders from this period on", "period", None),
        Column("valid_to", f"{what} only for orders up to this period", "period", None),
    )


_PROCESS_LOSS = Column("process_loss", "In place of `yield`: the share lost", "share", folded=True)
ROUTE_TERMS = (
    "lead_time days_to_arrive workdays_to_arrive min_lot max_lot lot_multiple yield setup_family"
)
ITEMS = Table(
    "items",
    "Everything that is made or bought",
    ("item",),
    (
        replace(ITEM, refers_to=None),
        replace(ANY_SITE, folded=False),
        Column("description", "Shown in reports", "text", None),
        Column("unit", "Of its quantities, as kg. Rows in other units are converted", "text", None),
        Column("setup_cost", "Cost of each order", synonyms="order cost, ordering cost"),
        Column("holding_cost", "Cost per unit of end stock and period", synonyms="carrying cost"),
        Column("unit_cost", "Cost per unit released", synonyms="production cost"),
        Column("lead_time", "Periods from release to arrival", "whole", synonyms="lt"),
        Column("days_to_arrive", "Reading fills it in: `lead_time` in calendar days", default=None),
        Column("workdays_to_arrive", "Likewise, in working days", default=None),
        Column(
            "on_hand",
            "Stock at the start. What is under 0 has to be made up",
            sign="any",
            synonyms="stock, opening stock, qty on hand",
        ),
        Column("allocated", "The part of `on_hand` that is already promised"),
        Column(
            "safety_stock",
            "End stock to keep from period `lead_time` + 1 on, unless demand needs it",
            synonyms="ss",
        ),
        Column("stock_floor", "Like `safety_stock`, but never used, even if demand is then late"),
        Column(
            "shortfall_cost",
            "Prices safety stock: the cost of each unit under it in each period",
            default=None,
        ),
        Column("min_lot", "Least quantity of an order", synonyms="moq, minimum lot, min lot size"),
        Column(
            "max_lot",
            "The most that is released in a period, on each route",
            default=None,
            synonyms="maximum lot, max lot size",
        ),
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
        _PROCESS_LOSS,
        Column("phantom", "Never ordered or stocked: needs pass to its components", "flag"),
        Column("lot_rule", "Lot rule of classic MRP", "choice", "lot_for_lot", choices=LOT_RULES),
        Column(
            "orderable",
            "With no, it comes only from stock, receipts and as a by-product",
            "flag",
            1.0,
        ),
        Column("service_time", "For `buffers`: the periods that its customers will wait", "whole"),
        Column("supplier", "Who it is bought from, for the buy list", "text", None),
        Column(
            "value",
            "Of a unit. It stands in for missing costs. By default its unit_cost and its parts'",
            default=None,
            sign="any",
            for_reports=True,
        ),
        Column(
            "carrying_rate",
            "The share of `value` that a year in stock costs, if the plant has no holding costs",
            "share",
            0.25,
        ),
        Column("group", "Reports add up the value of stock by it", "text", None),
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
        Column(
            "hours_per_day",
            "In place of `capacity`: the time on each working day",
            default=None,
            synonyms="daily hours",
        ),
        Column("overtime_cost", "Cost per unit of time above capacity", default=None),
        Column("max_overtime", "Most overtime in a period", default=None),
        *_fuzzy("capacity"),
        Column(
            "efficiency",
            "Times on it are divided by this",
            "share",
            1.0,
            sign="positive",
            folded=True,
        ),
        Column("units_per_cycle", "`unit_time` on it is for this many", default=1.0, folded=True),
        Column("setup_time", "Added to that of each operation on it", folded=True),
        Column("cleanup_time", "Added in the same way", folded=True),
        Column("carry_over", "A setup can last into the next period", "flag"),
        Column(
            "initial_setup", "The item that it starts set up for", "code", None, refers_to="items"
        ),
    ),
    synonyms="resource, work centres, work centers, machines",
)
_OR_RETURNED = replace(QUANTITY, meaning="Units. Under 0, a return", sign="any")
_DEMANDED = QUANTITY.synonyms + ", demand, forecast"
_SD = Column("sd", "The standard deviation of its error, which makes it uncertain")
_WORK_ORDER = "work order, production order, manufacturing order, subcontracting order"
_WORK_ORDER_FILES = (*_WORK_ORDER.split(", "), "prod order line", "shop order")
CORE_TABLES = (
    ITEMS,
    Table(
        "demand",
        "What customers want",
        (
            *("item", "period", "reference", "partner", "priority", "periods_overdue"),
            *("day_in_period", "selling_price", "optional"),
        ),
        (
            ITEM,
            PERIOD,
            replace(_OR_RETURNED, synonyms=_DEMANDED),
            SITE,
            _SD,
            *_fuzzy("quantity"),
            *ORDER_NAMES,
            Column(
                "priority",
                "Of an item's orders that are due together, the lowest number ships first",
                default=None,
                sign="any",
                for_reports=True,
            ),
            Column(
                "periods_overdue",
                "Reading and `roll` fill it in, so that an older order still ships first",
                default=None,
                for_reports=True,
            ),
            Column("selling_price", "Revenue for each unit that ships", default=None),
            Column("optional", "Any part of the row may be declined", "flag"),
            DAY_IN_PERIOD,
            *ORDER_LINE,
        ),
        adds_up=True,
        synonyms="demands",
    ),
    Table(
        "forecast",
        "What customers are expected to want. The `demand` in a row's span uses it up",
        ("item", "period", "until"),
        (
            ITEM,
            SITE,
            replace(PERIOD, kind="day", meaning="The month, week or day that it is for"),
            replace(QUANTITY, synonyms=_DEMANDED),
            _SD,
            Column("until", "Its last day, if `period` does not show it", "day", None),
            *UNIT,
        ),
        adds_up=True,
        synonyms="forecasts",
    ),
    Table(
        "demand_scenarios",
        "Ways in which demand may turn out. They replace `demand` for the items that they name",
        ("scenario", "item", "period"),
        (
            code("scenario", "Its name", None, ""),
            Column("probability", "By default, all are equally likely", "share", None),
            ITEM,
            SITE,
            PERIOD,
            QUANTITY,
        ),
        adds_up=True,
    ),
    Table(
        "bom",
        "The bill of materials",
        ("parent", "component", "route", "valid_from", "valid_to", "per_order", "substitute_for"),
        (
            code("parent", "The item that is made", "items", "parent item, parent sku, assembly"),
            code(
                "component", "The item that it uses", "items", "child, component item, child item"
            ),
            Column(
                "quantity",
                "Units of the component per unit of the parent released. Under 0, a by-product",
                default=1.0,
                sign="any",
                synonyms="qty, qty per, quantity per, usage",
            ),
            Column(
                "parent_quantity",
                "The line is given for this many of the parent",
                default=1.0,
                sign="positive",
            ),
            Column("scrap", "The line's need is `quantity` × (1 + `scrap`)", "share"),
            replace(_PROCESS_LOSS, meaning="The share of the parent that is lost: 1 - `yield`"),
            Column("level", "In place of `parent`: the depth in an indented BOM", "text", None),
            ANY_SITE,
            replace(ROUTE, meaning="The line counts only for orders on this route"),
            *_validity("The line counts"),
            Column("per_order", "The quantity is for each order, and not each unit", "flag"),
            Column(
                "substitute_for",
                "The line may replace this component, for any part of an order",
                "code",
                None,
                refers_to="items",
            ),
            *STATUS,
            *UNIT,
            Column("parent_unit", "Of `parent_quantity`", "text", None, folded=True),
        ),
        adds_up=True,
        synonyms="boms, bill of materials",
    ),
    Table(
        "receipts",
        "Orders already placed. Period 0 means overdue",
        ("item", "period", "reference", "partner", "day_in_period", "expiry", "expires_early"),
        (ITEM, SITE, PERIOD, _OR_RETURNED, *ORDER_NAMES, DAY_IN_PERIOD, *EXPIRY, *ORDER_LINE),
        adds_up=True,
        synonyms="scheduled receipts, open orders",
    ),
    Table(
        "work_orders",
        "Open production orders. What is left of one takes time and parts, and arrives when due",
        ("reference",),
        (
            code("reference", "The order's number", None, _WORK_ORDER),
            ITEM,
            SITE,
            ROUTE,
            replace(QUANTITY, meaning="As ordered", filled=True),
            Column("done", "Already finished, and so in stock or shipped"),
            Column(
                "start", "By default a lead time before `due`", "day", None, synonyms="start date"
            ),
            Column("due", "By default a lead time after `start`", "day", None, synonyms="due date"),
            *STATUS,
            *UNIT,
        ),
        synonyms=", ".join(f"{name}{s}" for name in _WORK_ORDER_FILES for s in ("", "s")),
    ),
    Table(
        "work_order_parts",
        "The parts of a work order. With no rows, it takes its BOM's unless it has started",
        ("reference", "component"),
        (
            code("reference", "The order's number", "work_orders", _WORK_ORDER),
            code("component", "The item that it takes", "items", "component item"),
            replace(QUANTITY, meaning="Required for the whole order", filled=True),
            Column("issued", "Already taken from stock"),
            *UNIT,
        ),
        adds_up=True,
        synonyms="work order components, work order items, production order parts, "
        "production order components, prod order components, manufacturing order components",
    ),
    Table(
        "inventory",
        "Stock by location, which adds to `on_hand`",
        ("item", "location", "expiry", "expires_early"),
        (
            ITEM,
            SITE,
            Column("location", "Where it lies, within the site", "text", None),
            replace(
                QUANTITY, sign="any", synonyms=QUANTITY.synonyms + ", on hand, stock, qty on hand"
            ),
            *EXPIRY,
            *STATUS,
            *UNIT,
        ),
        adds_up=True,
    ),
    RESOURCES,
    Table(
        "routing",
        "The ways to get an item, and the time that an order takes on each resource",
        ("item", "resource", "route", "operation", "period", "valid_from", "valid_to"),
        (
            ITEM,
            SITE,
            replace(
                RESOURCE,
                required=False,
                filled=False,
                meaning="Empty for a route that uses none, such as a supplier",
            ),
            ROUTE,
            Column(
                "operation", "Rows of different operations on one resource add up", "code", None
            ),
            replace(PERIOD, required=False, filled=False, meaning="Limits the row to one period"),
            Column("unit_time", "Time per unit", synonyms="run time, time per unit"),
            Column(
                "per_quantity",
                "`unit_time` is for this many",
                default=1.0,
                synonyms="base quantity",
                folded=True,
            ),
            Column(
                "parent_quantity",
                "What the BOM makes. `unit_time` is divided by this too",
                default=1.0,
                folded=True,
            ),
            Column(
                "per_order", "`unit_time` is for each order, and not each unit", "flag", folded=True
            ),
            Column("rate", "Units per time, instead of `unit_time`", default=None, sign="positive"),
            Column("setup_time", "Time per order", synonyms="changeover time"),
            Column("setup_cost", "Added to the item's, over the rows of the route"),
            Column("unit_cost", "Added to the item's, over the rows of the route"),
            Column("offset", "The operation starts so many periods after the release", "whole"),
            Column(
                "duration",
                "Its time is spread evenly over so many periods. By default 1, or the lead time "
                "if the least order fits into no period",
                "whole",
                None,
                sign="positive",
            ),
            *_for_route(ROUTE_TERMS),
            *_validity("The row counts"),
            *STATUS,
        ),
        synonyms="routings, routes",
    ),
    Table(
        "by_products",
        "What else an order yields",
        ("item", "route", "by_product"),
        (
            ITEM,
            ANY_SITE,
            replace(ROUTE, meaning="Empty for any route"),
            code("by_product", "It arrives when the order does", "items", "co product"),
            replace(QUANTITY, meaning="For each unit released", filled=True),
        ),
        adds_up=True,
    ),
    Table(
        "capacity",
        "Periods in which a resource differs",
        ("resource", "period"),
        (
            RESOURCE,
            PERIOD,
            *_overrides(RESOURCES, "capacity overtime_cost max_overtime"),
            *_fuzzy("capacity"),
        ),
        synonyms="capacities",
    ),
    Table(
        "item_periods",
        "Periods in which an item differs",
        ("item", "period"),
        (
            ITEM,
            ANY_SITE,
            PERIOD,
            *_overrides(ITEMS, "setup_cost holding_cost unit_cost backlog_cost safety_stock"),
            *_overrides(ITEMS, "stock_floor min_lot max_lot lot_multiple"),
        ),
    ),
    Table(
        "buffers",
        "A buffers.csv of ours. It replaces the `safety_stock` of its items",
        ("item", "period"),
        (
            ITEM,
            ANY_SITE,
            replace(PERIOD, meaning="Empty for all periods", required=False, filled=False),
            Column(
                "service_time", "What the item quotes. It changes no plan", "whole", folded=True
            ),
            Column("safety_stock", "Units", required=True, filled=True),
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
            Column("lookahead", "Its demand is assumed, as after `--lookahead`", "flag"),
        ),
    ),
    Table(
        "working_calendar",
        "The plant's own `today`, `bucket`, `workdays` and `holidays`. An option wins over them",
        ("setting", "value"),
        (
            Column("setting", "Which one", "choice", None, True, True, choices=CALENDAR_SETTINGS),
            Column("value", "One day, date or country a row", "text", None, True, True),
        ),
    ),
    Table(
        "units",
        "Conversions that no physical law gives",
        ("item", "unit"),
        (
            replace(ITEM, required=False, filled=False, meaning="Empty for any item"),
            Column("unit", "Such as box or cup", "text", None, True, True, synonyms="uom"),
            Column(
                "factor",
                "One of this unit is so many of the item's own",
                required=True,
                filled=True,
                sign="positive",
                synonyms="unit factor, conversion factor",
            ),
        ),
    ),
    Table(
        "measures",
        "Measures of your own, such as carbon or cash. `goals` and `limits` can name them",
        ("measure", "item", "route"),
        (
            code("measure", "Its name", None, ""),
            ITEM,
            ANY_SITE,
            replace(ROUTE, meaning="Empty for any route. A route's own figure replaces that one"),
            Column("per_unit", "For each unit released", sign="any"),
            Column("per_order", "For each order", sign="any"),
            Column("per_stock", "For each unit of end stock and period", sign="any"),
        ),
    ),
    Table(
        "goals",
        "What to optimise, instead of cost alone",
        ("goal",),
        (
            Column(
                "goal",
                "A name from `measures`, or a measure of ours",
                "choice",
                None,
                required=True,
                filled=True,
                choices=GOALS,
                takes_others=True,
            ),
            Column("weight", "Its importance", default=1.0),
            Column("best", "The value with membership 1", default=None, sign="any"),
            Column("worst", "The value with membership 0", default=None, sign="any"),
            Column("worst_below", "Membership 0 under `best` too", default=None, sign="any"),
        ),
    ),
    Table(
        "lead_times",
        "The lead times that an item may have, with probabilities or with possibilities",
        ("item", "route", "lead_time", "days_to_arrive", "workdays_to_arrive"),
        (
            ITEM,
            ANY_SITE,
            replace(ROUTE, meaning="Empty for any route"),
            replace(ITEMS["lead_time"], required=True, filled=True, default=None),
            ITEMS["days_to_arrive"],
            ITEMS["workdays_to_arrive"],
            Column(
                "probability",
                "Each order draws its lead time independently",
                "share",
                None,
                synonyms="chance",
            ),
            Column("possibility", "Or else, as a fuzzy number: from 0 to 1", "share", None),
        ),
    ),
)
REQUIRED_TABLES = ("items", "demand")

ORDERS = Table(
    "orders",
    "A plan: the orders to release",
    ("item", "period", "route"),
    (
        ITEM,
        SITE,
        replace(PERIOD, meaning="Of release", synonyms="week, date, release, release date"),
        QUANTITY,
        ROUTE,
        Column(
            "release_date", "The day within the period. By default the best is chosen", "day", None
        ),
    ),
    adds_up=True,
)
TRANSFERS = Table(
    "transfers",
    "A plan's transfers between sites",
    ("item", "from", "to", "period"),
    (
        ITEM,
        code("from", "The site that sends", None, ""),
        code("to", "The site that receives", None, ""),
        *map(ORDERS.__getitem__, ("period", "quantity", "release_date")),
    ),
    adds_up=True,
)
DECLINED = Table(
    "declined",
    "The demand that a plan declines",
    ("item", "period", "line"),
    (
        ITEM,
        SITE,
        PERIOD,
        Column("line", "Among the item's rows of that period that may be declined", "whole", 1.0),
        QUANTITY,
    ),
    adds_up=True,
)
CARRY_OVERS = Table(
    "carry_overs",
    "The item that a resource starts a period set up for",
    ("resource", "period"),
    (RESOURCE, PERIOD, ITEM, SITE, ROUTE),
)
SEQUENCE = Table(
    "sequence",
    "The order in which a resource runs its items",
    ("resource", "period", "position"),
    (RESOURCE, PERIOD, Column("position", "Within the period", default=None), ITEM, SITE, ROUTE),
)
SUBSTITUTES = Table(
    "substitutes",
    "How much of a substitute an order takes, in place of a component",
    ("item", "period", "route", "component", "substitute"),
    (
        ITEM,
        SITE,
        PERIOD,
        ROUTE,
        code("component", "What is replaced", "items", ""),
        code("substitute", "What replaces it", "items", ""),
        QUANTITY,
    ),
    adds_up=True,
)
