"""Classify Odoo, ERPNext, SAP and Business Central statuses as open, fulfilled, void and so on."""

import re
from enum import Enum, auto
from typing import Any

from lotwise.io.files.sheets import plain
from lotwise.io.tables.headers.matching import Meaning
from lotwise.io.tables.headers.spreadsheet_layouts import code_of, has_value
from lotwise.io.tables.headers.vocabulary import Trait
from lotwise.io.tables.spelling.numbers import parse_flag


class Standing(Enum):
    OPEN = auto()
    UNKNOWN = auto()  # the row is kept, with a note
    PARTLY_DONE = auto()  # kept in full with a note, unless a column gives the quantity done
    DRAFT = auto()  # kept with a note, unless its item has a released BOM or routing
    FULFILLED = auto()  # nothing is open, but it was real demand
    VOID = auto()


_ORDERS = ("demand", "receipts", "firm_orders", "work_orders")
_MASTERS = ("inventory", "bom", "routing")
_ALL = _ORDERS + _MASTERS
_WORDS = (
    (
        Standing.VOID,
        _ALL,
        "cancelled, canceled, cancel, void, voided, rejected, deleted, obsolete, inactive, "
        "archived, disabled, scrapped, storniert, DLFL, DLT",
    ),
    (
        Standing.VOID,
        _MASTERS,
        "closed, blocked, quarantine, quarantined, in quarantine, expired, damaged, superseded, "
        "gesperrt",
    ),
    (
        Standing.DRAFT,
        ("bom", "routing"),
        "draft, new, under development, in development, unreleased, pending approval, entwurf",
    ),
    (Standing.VOID, _ORDERS[1:], "stopped, quarantine, quarantined"),
    (Standing.VOID, ("work_orders",), "simulated"),
    (
        Standing.FULFILLED,
        _ORDERS,
        "completed, complete, closed, done, finished, fulfilled, delivered, fully delivered, "
        "to bill, erledigt, TECO, CLSD, DLV",
    ),
    # A purchase marked "shipped" is still to come, and a sales order marked "received" is open.
    (Standing.FULFILLED, ("demand",), "shipped, fully shipped"),
    (Standing.FULFILLED, ("receipts", "work_orders"), "received, fully received"),
    (Standing.FULFILLED, ("work_orders",), "technically completed, ended"),
    (
        Standing.OPEN,
        _ALL,
        "open, active, released, approved, confirmed, submitted, certified, ok, offen, REL",
    ),
    (
        Standing.OPEN,
        _ORDERS,
        "to receive, to receive and bill, to deliver, to deliver and bill, sale, sales order, "
        "purchase, purchase order, locked, ordered, not started, in process, in progress, "
        "pending, progress, planned, firm planned, firm, ready, "
        "waiting, assigned, overdue, backorder, CRTD",
    ),
    (Standing.OPEN, ("receipts",), "shipped, in transit"),
    (Standing.OPEN, ("work_orders",), "started, running, to close, material transferred"),
    (Standing.OPEN, ("inventory",), "available, unrestricted, in stock, accepted"),
)
_STANDINGS = {
    (table, plain(word)): standing
    for standing, tables, words in _WORDS
    for table in tables
    for word in words.split(",")
}
_DOCSTATUS = {"0": Standing.DRAFT, "1": Standing.OPEN, "2": Standing.VOID}
_UNUSABLE_STOCK = re.compile(
    r"(?<![a-z])(quarant\w*|cuarentena|sperr\w*|gesperrt|blocked|reject(s|ed)?|scrap(ped)?|damaged|"
    r"defect(s|ives?)?|expired|obsolete|non.?conform\w*|mrb|(on|qc|qa)?hold|ausschuss\w*|"
    r"virtual locations|partner locations)(?![a-z])"
)
"""Matched in locations and statuses. Odoo's virtual and partner locations are outside the plant."""
_SAP_STATUSES = re.compile(r"[A-Z]{2,4}( +[A-Z]{2,4})+")
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|_")
_SAP_MARKS = ("L", "S")
"""SAP's indicators for deleted (L) and blocked (S)."""


def standing_of(cell: Any, meaning: Meaning, table: str) -> Standing:
    """Classify a cell of the column `status`, `active` or `location`."""
    if not has_value(cell):
        return Standing.OPEN
    text = code_of(cell)
    if table == "inventory" and _UNUSABLE_STOCK.search(_WORD_BREAK.sub(" ", text).casefold()):
        return Standing.VOID
    if meaning.column == "location":
        return Standing.OPEN
    if meaning.column == "active":
        is_negated = meaning.trait == Trait.NEGATED
        try:
            marked = (is_negated and text in _SAP_MARKS) or bool(parse_flag(text))
            return Standing.OPEN if marked != is_negated else Standing.VOID
        except ValueError:
            pass
    if meaning.trait == Trait.DOCSTATUS and text in _DOCSTATUS:
        return _DOCSTATUS[text]
    if found := _STANDINGS.get((table, plain(text))):
        return found
    if _SAP_STATUSES.fullmatch(text):
        known = filter(None, (_STANDINGS.get((table, plain(word))) for word in text.split()))
        return max(known, key=lambda standing: standing.value, default=Standing.UNKNOWN)
    return Standing.PARTLY_DONE if plain(text).startswith("part") else Standing.UNKNOWN
