"""Headers beyond the schema's own: those of ERP exports, and words that hint at a column.

A column's own name or synonym takes precedence over an ERP header. docs/files.md names the sources.
"""

import re
from enum import Enum, auto

from lotwise.io.files.sheets import plain
from lotwise.problem.data.catalogue import TABLES
from lotwise.problem.data.columns import ITEM

_ITEM = (
    "product id, material id, material code, raw material id, internal reference, default code, "
    "MATNR, No."
)
_RESOURCE = "work center no, workcenter id, workstation, ARBPL"
_NEGATED = "inactive, disabled, archived, blocked, cancelled, canceled, closed, LOEKZ, LVORM, ELIKZ"
_PRODUCED = (
    "produced qty, qty produced, quantity produced, manufactured qty, finished quantity, WEMNG"
)
_SUPPLIER = "supplier, supplier id, vendor, vendor no, LIFNR"
_OPEN = "outstanding quantity, open quantity, open qty, remaining quantity, pending qty"
_ORDER = "order, order no, order number, order id, order reference, order ref, ref, document no, ID"
_WORK_ORDER = "work order, production order, manufacturing order, prod order no, WO, MO, AUFNR"
_PURCHASE = "purchase order, purchase order no, purchase order number, PO, PO no, PO number, EBELN"
_WORK_ORDER_NUMBER = (
    f"{_ORDER}, {_WORK_ORDER}, {_PURCHASE}, work order no, work order number, work order id, "
    "production order no, production order number, WO no, WO number, MO no, MO number, shop order"
)
_STILL_OPEN = f"{_OPEN}, remaining qty"
_VENDOR = f"{_SUPPLIER}, supplier name, vendor name, vendor id, buy-from vendor no"
_ERP_HEADERS = {
    "demand.reference": (
        f"{_ORDER}, sales order, sales order no, sales order number, sales order id, SO, SO no, "
        "SO number, customer order, sales document, VBELN"
    ),
    "demand.partner": (
        "customer, customer name, customer id, customer no, client, sell-to customer no, "
        "sold-to party, KUNNR"
    ),
    "demand.priority": "order priority, delivery priority, LPRIO",
    "reference": f"{_ORDER}, {_PURCHASE}, purchasing document, {_WORK_ORDER}",
    "partner": _VENDOR,
    "items.supplier": f"{_VENDOR}, default supplier, preferred supplier",
    "items.value": "unit value, standard cost, standard price, valuation rate, STPRS",
    "items.group": "item group, product group, product category, category, material group, MATKL",
    "item": _ITEM,
    "resource": _RESOURCE,
    "unit": "product unit of measure, product uom, unit of measure code, unit measure code, MEINS",
    "unit_factor": "uom conversion factor, qty per unit of measure",
    "status": (
        "document status, docstatus, system status, stock status, stock type, lot status, "
        "quality status, bom status"
    ),
    "active": f"enabled, {_NEGATED}",
    "demand.done": (
        "delivered, delivered qty, delivered quantity, delivery quantity, qty delivered, "
        "quantity delivered, shipped, shipped qty, quantity shipped, qty shipped"
    ),
    "receipts.done": (
        f"received, received qty, received quantity, qty received, quantity received, {_PRODUCED}"
    ),
    "firm_orders.done": _PRODUCED,
    "work_orders.reference": _WORK_ORDER_NUMBER,
    "work_orders.item": f"{_ITEM}, item to manufacture, production item",
    "work_orders.quantity": (
        "order quantity, ordered qty, planned qty, planned quantity, qty to manufacture, "
        f"quantity to produce, {_STILL_OPEN}"
    ),
    "work_orders.done": (
        f"{_PRODUCED}, finished, finished qty, qty finished, produced quantity, "
        "completed qty, completed quantity, qty completed, received qty, received quantity"
    ),
    "work_orders.start": "starting date, planned start, planned start date, scheduled date, "
    "release date",
    "work_orders.due": "end, end date, ending date, finish date, planned end date, "
    "scheduled end date, delivery date, required by",
    "work_order_parts.reference": _WORK_ORDER_NUMBER,
    "work_order_parts.component": f"{ITEM.synonyms}, item, {_ITEM}, component id",
    "work_order_parts.quantity": (
        f"required, required qty, required quantity, expected quantity, demand, {_STILL_OPEN}"
    ),
    "work_order_parts.issued": (
        "issued qty, issued quantity, qty issued, quantity issued, consumed, consumed qty, "
        "consumed quantity, act. consumption (qty)"
    ),
    "bom.active": f"is default, enabled, {_NEGATED}",
    "routing.route": _SUPPLIER,
    "routing.per_quantity": "BMSCH, lot size, batch size",
    "routing.min_lot": "minimum order qty, min order qty, minimum order quantity",
    "routing.unit_cost": "price, unit price, base price",
    "routing.lead_time": "delivery lead time (days), planned delivery time (days)",
    "items.description": "name, item name, product name, material description, MAKTX",
    "items.unit": (
        "uom, unit of measure, base unit of measure, stock uom, default unit of measure, MEINS"
    ),
    "items.lead_time": "manufacturing lead time (days), produce delay (days), "
    "planned delivery time (days), PLIFZ (days), lead time calculation, "
    "days to manufacture (days)",
    "items.on_hand": "quantity on hand, qty available, inventory",
    "items.safety_stock": "safety stock quantity, EISBE",
    "items.min_lot": (
        "minimum order qty, min order qty, minimum order quantity, minimum lot size, BSTMI"
    ),
    "items.batch_size": "maximum order quantity, maximum lot size, BSTMA",
    "items.lot_multiple": "rounding value, BSTRF",
    "bom.parent": "parent id, parent part, product assembly id, production bom no",
    "bom.component": "component id, bom lines/component, item code (items), IDNRK",
    "bom.quantity": "bom lines/quantity, qty (items), component quantity, per assembly qty",
    "process_loss": "production loss, yield loss",
    "bom.parent_quantity": "base quantity, BMENG",
    "bom.scrap": "component scrap (%), AUSCH (%)",
    "bom.level": "lvl, explosion level",
    "bom.valid_from": "starting date, start date, effective from, DATUV",
    "bom.valid_to": "ending date, end date, effective to, valid until",
    "demand.period": "shipment date, requirements date, expected date",
    "demand.quantity": f"pieces, pcs, planned quantity, {_OPEN}",
    "receipts.period": "expected receipt date, expected arrival, required by, schedule date",
    "receipts.quantity": f"pieces, pcs, {_OPEN}",
    "firm_orders.period": "release date, start date, starting date, planned start date",
    "inventory.location": (
        "location id, location code, location name, warehouse, warehouse code, warehouse name, "
        "warehouse location, storage location, stock location, store, subinventory, bin, bin code, "
        "zone, lager, lagerort, LGORT"
    ),
    "inventory.quantity": "actual qty, quantity available, unrestricted, LABST",
    "routing.operation": "operation no, op, step, VORNR",
    "routing.unit_time": "operation time (min), manual duration (min)",
    "routing.per_order": "fixed time",
    "resources.efficiency": "time efficiency, efficiency factor, efficiency rate",
}
_QUANTITY = "qty|quantit|menge|pieces|cantidad"
_ITEM_CLUE = "item|product|part|material|arti[ck]"
_CLUES = {
    "bom.parent": "parent|assembly(?!seq|time|step|order)",
    "bom.component": "component|child",
    "bom.parent_quantity": "batch|base(q|amount)|output|parentq|yieldq",
    "bom.scrap": "scrap|waste",
    "bom.valid_from": "validfrom|effective|startdate",
    "bom.valid_to": "validto|until|expir|enddate|obsolete",
    "items.lead_time": "leadtime|daysto|deliverytime",
    "items.safety_stock": "safety",
    "items.on_hand": "onhand|instock|currentstock",
    "items.min_lot": "moq|min.*(lot|order|qty)",
    "items.max_lot": "max.*(lot|order)",
    "items.lot_multiple": "multiple|packsize",
    "routing.setup_time": "setup(?!cost)|changeover",
    "routing.route": "^(supplier|vendor)(id|no|code|name)?$",
    "routing.unit_time": "runtime|cycle|duration|optime|process(ing)?time",
    "routing.resource": "resource|workcent|workstation|machine(?!time|hours)",
    "resources.capacity": "capacity|hours",
    "capacity.capacity": "capacity|hours",
    "demand.quantity": _QUANTITY + "|demand|forecast(?!period)",
    "work_orders.start": "start|begin",
    "work_orders.due": "due|finish.*date|enddate|^(date|period|week)$",
    "work_order_parts.issued": "issued|withdrawn",
    "inventory.quantity": _QUANTITY + "|onhand|currentstock",
    "quantity": _QUANTITY,
}
_BETTER_CLUES = {"quantity": _QUANTITY, "period": "due|deliver|requir|need|ship"}
_RULED_OUT = {
    "quantity": "(id|no|number|code|key|version|revision|type|date)$",
    "period": "creat|modifi|updat|chang",
}
_IF_NEEDED = {
    "period": "date|week|period|due",
    "item": _ITEM_CLUE,
    "resource": "resource|work|machine",
}


CHILD_TABLES = {
    "items": ("bom", "demand", "receipts"),
    "operations": ("routing",),
    "requireditems": ("work_order_parts",),
    **dict.fromkeys(("scrapitems", "secondaryitems", "explodeditems", "packeditems"), ()),
    **dict.fromkeys(("supplieditems", "supplieritems", "customeritems", "itemdefaults"), ()),
    **dict.fromkeys(("uoms", "barcodes", "taxes", "workinghours", "paymentschedule"), ()),
    "reorderlevelbasedonwarehouse": (),
}
"""By Frappe child table, whose headers read "Label (Table)": the lotwise tables it can fill."""
LINE_FIELDS = {
    "orderlines": ("demand", "receipts"),
    "bomlines": ("bom",),
    "operations": ("routing",),
    "components": ("work_order_parts",),
}
"""By Odoo list of lines, whose headers read "Lines/Label": the lotwise tables it can fill."""


class Trait(Enum):
    """A special interpretation that a header implies for the values in its column."""

    NONE = auto()
    OPEN_QUANTITY = auto()  # takes precedence over the ordered quantity
    OF_A_LINE = auto()  # a BOM line's field, so a plain "quantity" is the output of the whole BOM
    BOUGHT_ONLY = auto()
    DUE = auto()  # a due date, where the table expects a release date
    NEGATED = auto()  # the flag is inverted: yes means inactive
    DOCSTATUS = auto()  # Frappe's: 0 is a draft, 1 is submitted and 2 is cancelled
    SUPPLIER = auto()
    BATCH = auto()  # the batch size that an ERP's time refers to; unit_time itself is per unit
    FOR_THE_BOM = auto()  # the time is for the quantity that the item's BOM makes
    RUN_TIME_ONLY = auto()  # Odoo's efficiency leaves setups as they are
    OR_NAME = auto()  # a product with no reference goes by its name
    UNDATED = auto()  # an order with no date is due at once


_TRAITS = {
    ("demand", "quantity", Trait.OPEN_QUANTITY): _OPEN,
    ("receipts", "quantity", Trait.OPEN_QUANTITY): _OPEN,
    ("work_orders", "quantity", Trait.OPEN_QUANTITY): _STILL_OPEN,
    ("work_order_parts", "quantity", Trait.OPEN_QUANTITY): _STILL_OPEN,
    ("", "active", Trait.NEGATED): _NEGATED,
    ("", "status", Trait.DOCSTATUS): "docstatus, document status",
    ("routing", "route", Trait.SUPPLIER): _SUPPLIER,
    ("routing", "per_quantity", Trait.BATCH): "lot size, batch size",
    ("bom", "quantity", Trait.OF_A_LINE): "bom lines/quantity, qty (items), component quantity",
    ("bom", "component", Trait.OF_A_LINE): "bom lines/component, item code (items)",
    ("resources", "efficiency", Trait.RUN_TIME_ONLY): "time efficiency",
    ("items", "item", Trait.OR_NAME): "internal reference, default code",
    ("items", "lead_time", Trait.BOUGHT_ONLY): "planned delivery time, PLIFZ",
    ("firm_orders", "period", Trait.DUE): "due date, delivery date",
}


def trait_of(header: str, table: str, column: str) -> Trait:
    for (*place, trait), headers in _TRAITS.items():
        is_here = place in ([table, column], ["", column])
        if is_here and plain(header) in map(plain, headers.split(",")):
            return trait
    return Trait.NONE


def erp_headers(table: str, column: str) -> list[str]:
    listed = _ERP_HEADERS.get(f"{table}.{column}") or _ERP_HEADERS.get(column, "")
    return [header.strip() for header in listed.split(",") if header]


def hints_at(header: str, table: str, column: str, needed: bool) -> bool:
    clue = _CLUES.get(f"{table}.{column}") or _CLUES.get(column)
    clue = clue or (_IF_NEEDED.get(column) if needed else None)
    ruled_out = _RULED_OUT.get(column, "^$")
    return bool(clue and re.search(clue, plain(header)) and not re.search(ruled_out, plain(header)))


def is_strong_hint(header: str, column: str) -> bool:
    """Whether a header is a preferred guess, as "forecast_qty" is over "forecast_error"."""
    return column in _BETTER_CLUES and bool(re.search(_BETTER_CLUES[column], plain(header)))


def means_something_else(header: str) -> bool:
    """Whether a header suggests a key or another column, and so not a table's main number."""
    name = plain(header)
    known = (plain(column) for table in TABLES.values() for column in table.names)
    clues = ["id$|no$|cost|price|pos|level|seq|lot|stock|yield", *_CLUES.values()]
    return name in known or any(re.search(clue, name) for clue in clues)
