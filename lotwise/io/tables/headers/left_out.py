"""Columns that are left out. Those that may change the plan get a note, with what to do."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from lotwise.io.files.options import Findings
from lotwise.io.files.sheets import is_blank, is_nothing, plain
from lotwise.io.tables.headers.habits import figure


class LeftOut(NamedTuple):
    where: str
    table: str
    header: str
    values: list[Any]
    """The distinct cells."""


class _Concern(NamedTuple):
    clue: str
    tables: tuple[str, ...]
    effect: str
    remedy: str


_ORDERS = ("demand", "receipts", "firm_orders")
_MASTERS = ("items", "bom", "routing", "resources", "inventory")
_QUANTITY = "(qty|quantit|menge)"
_DONE = "(delivered|received|shipped|produced|finished|completed|done|confirmed)"
_CONCERNS = {
    "delivered": _Concern(
        f"{_DONE}.*{_QUANTITY}|{_QUANTITY}.*{_DONE}|^{_DONE}$|^(open|remaining|pending){_QUANTITY}|^wemng$",
        _ORDERS,
        "each row counts in full",
        "If it is what has been delivered, map it to done.",
    ),
    "status": _Concern(
        "status|^state$|^(is)?(in)?active|cancel|^(is)?closed|archived|blocked|disabled|^isdefault|"
        "quarantin|^(loekz|lvorm|elikz)$",
        _ORDERS + _MASTERS,
        "every row counts",
        "To leave rows out by it, use keep or drop under [files] in lotwise.toml.",
    ),
    "unit": _Concern(
        "^(?!size|weight|volume).*(uom|unit(of)?measure)|^(order|purchase|sales|base)?unit$|^(meins|bmein)$|"
        "conversionfactor",
        _ORDERS + _MASTERS,
        "no quantity is converted",
        "If it is the quantity's unit, map it to unit.",
    ),
    "batch": _Concern(
        f"batch(size|{_QUANTITY})|(base|fixed|lot|output){_QUANTITY}|lotsize|^(bmsch|bmeng|per|batch)$|perquantity",
        ("items", "bom", "routing"),
        "each figure is taken as for one unit, and no batch is kept",
        "Map it to routing.per_quantity, bom.parent_quantity, items.batch_size or lot_multiple.",
    ),
    "expiry": _Concern(
        "expir|bestbefore|shelflife|useby|^(vfdat|mhdhb)$",
        ("items", "inventory", "receipts"),
        "nothing expires by it",
        "Map it to items.shelf_life or inventory.expiry.",
    ),
    "site": _Concern(
        "(site|plant|location|warehouse|company|werks|lgort)(id|code|no|name|items)?$",
        _ORDERS + _MASTERS,
        "the sites share their stock and capacity",
        "Plan each site by itself, or give each site's items codes of their own.",
    ),
    "of the item": _Concern(
        "safetystock|leadtime",
        ("inventory", "bom"),
        "only that of items or routing counts",
        "To use it, let a file with one row for each item feed items too.",
    ),
    "reserved": _Concern(
        "reserved|allocated|committed",
        ("items", "inventory"),
        "all stock counts as free",
        "If the demand does not list what it is reserved for, map it to items.allocated.",
    ),
    "priority": _Concern(
        "^priority$",
        ("demand",),
        "no order goes before another by it",
        "Give it as numbers, of which the lowest ships first.",
    ),
    "efficiency": _Concern(
        "efficiency|^oee",
        ("resources",),
        "capacity counts in full",
        "Give the time that is really there.",
    ),
}


def concern_of(header: str, table: str) -> str:
    """The kind of column, if it is one that can change a plan."""
    name = plain(header)
    found = (k for k, c in _CONCERNS.items() if table in c.tables and re.search(c.clue, name))
    return next(found, "")


def report_left_out(
    columns: Iterable[LeftOut], read: Mapping[str, Iterable[Any]], findings: Findings
) -> None:
    """`read` has the units and sites that columns which are not left out name."""
    concerns = [(column, concern_of(column.header, column.table)) for column in columns]
    named = {kind: _names(values) for kind, values in read.items()}
    for column, kind in concerns:
        named[kind] = named.get(kind, set()) | _names(column.values if kind in read else ())
    harmless: dict[str, dict[str, None]] = {}
    for column, kind in concerns:
        if kind and (len(named[kind]) > 1 if kind in read else _matters(kind, column.values)):
            concern = _CONCERNS[kind]
            cause = f'"{column.header}" is left out, so {concern.effect}. {concern.remedy}'
            findings.note(column.where, None, cause)
        else:
            harmless.setdefault(column.where, {})[f'"{column.header}"'] = None
    for where, headers in harmless.items():
        plural = len(headers) > 1
        listed = f"column{'s' * plural} {', '.join(headers)} {'are' if plural else 'is'}"
        findings.warn(where, None, f"unknown {listed} left out.")


def _names(values: Iterable[Any]) -> set[str]:
    return {plain(value) for value in values if not (is_blank(value) or is_nothing(value))}


def _matters(kind: str, values: list[Any]) -> bool:
    """Nothing delivered, a batch of 1 and an efficiency of 100 change nothing."""
    neutral = {
        "delivered": (0,),
        "of the item": (0,),
        "reserved": (0,),
        "batch": (0, 1),
        "expiry": (0,),
        "efficiency": (1, 100),
    }
    given = (value for value in values if not (is_blank(value) or is_nothing(value)))
    return any(figure(value) not in neutral.get(kind, ()) for value in given)
