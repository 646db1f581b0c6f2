"""Report each file's unread columns in one note, with advice on those that may affect the plan."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from lotwise.io.files.options import Findings, LeftOut
from lotwise.io.files.sheets import plain
from lotwise.io.tables.headers.spreadsheet_layouts import figure, has_value
from lotwise.io.tables.spelling.quantities import is_known, split_quantity


class _Concern(NamedTuple):
    clue: str
    tables: tuple[str, ...]
    effect: str
    remedy: str
    neutral: tuple[float, ...] = ()
    """The values that would make no difference, such as 0 delivered or a batch of 1."""


_ORDERS = ("demand", "receipts", "firm_orders", "work_orders")
_MASTERS = ("items", "bom", "routing", "resources", "inventory")
_QUANTITY = "(qty|quantit|menge)"
_DONE = "(delivered|received|shipped|produced|finished|completed|done|confirmed)"
_CONCERNS = {
    "delivered": _Concern(
        f"{_DONE}.*{_QUANTITY}|{_QUANTITY}.*{_DONE}|^{_DONE}$|^(open|remaining|pending){_QUANTITY}|^wemng$",
        _ORDERS,
        "each row counts in full",
        "If it is what has been delivered, map it to done.",
        (0,),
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
        f"batch(size|{_QUANTITY})|(base|fixed|lot|output){_QUANTITY}|lotsize|^(bmsch|bmeng|per|batch|qty|quantity)$|perquantity",
        ("items", "bom", "routing"),
        "each figure is taken as for one unit, and no batch is kept",
        "Map it to routing.per_quantity, bom.parent_quantity, items.batch_size or lot_multiple.",
        (0, 1),
    ),
    "expiry": _Concern(
        "expir|bestbefore|shelflife|useby|^(vfdat|mhdhb)$",
        ("items", "inventory", "receipts"),
        "nothing expires by it",
        "Map it to items.shelf_life or inventory.expiry.",
        (0,),
    ),
    "site": _Concern(
        "(site|plant|location|warehouse|company|werks|lgort)(id|code|no|name|items)?$",
        _ORDERS + _MASTERS,
        "the sites share their stock and capacity",
        "To plan them apart, map it to site.",
    ),
    "of the item": _Concern(
        "safetystock|leadtime",
        ("inventory", "bom"),
        "only that of items or routing counts",
        "To use it, let a file with one row for each item feed items too.",
        (0,),
    ),
    "reserved": _Concern(
        "reserved|allocated|committed",
        ("items", "inventory"),
        "all stock counts as free",
        "If the demand does not list what it is reserved for, map it to items.allocated.",
        (0,),
    ),
    "priority": _Concern(
        "^priority$",
        ("demand",),
        "no order goes before another by it",
        "Give it as numbers, of which the lowest ships first.",
    ),
    "efficiency": _Concern(
        "efficiency|^oee|utili[sz]ation",
        ("resources",),
        "capacity counts in full",
        "If it lengthens the times, map it to efficiency.",
        (1, 100),
    ),
}


def concern_of(header: str, table: str) -> str:
    """The key in `_CONCERNS` that an unread header matches, or "" if there is none."""
    name = plain(header)
    found = (k for k, c in _CONCERNS.items() if table in c.tables and re.search(c.clue, name))
    return next(found, "")


def report_left_out(read: Mapping[str, Iterable[Any]], findings: Findings) -> None:
    """Write the notes. `read` holds the units and sites found in the columns that were read."""
    used = {(one.source, plain(one.header)) for one in findings.headings if one.column}
    columns = [c for c in findings.unread_columns if (c.where, plain(c.header)) not in used]
    concerns = [(column, concern_of(column.header, column.table)) for column in columns]
    named = {kind: _names(values) for kind, values in read.items()}
    for column, kind in concerns:
        named[kind] = named.get(kind, set()) | _names(column.values if kind in read else ())
    counted = {one.source for one in findings.headings if one.column == "quantity"}
    by_file: dict[str, dict[str, LeftOut]] = {}
    for column, kind in concerns:
        if kind and not column.advice:
            effect, remedy, neutral = _CONCERNS[kind][2:]
            values = (figure(value) for value in column.values if has_value(value))
            matters = (
                len(named[kind]) > 1 if kind in read else any(v not in neutral for v in values)
            )
            advice = f'"{column.header}" is left out, so {effect}. {remedy}'
            column = column._replace(advice=advice) if matters else column
        if column.table == "bom" and column.where not in counted and _are_amounts(column.values):
            cause = (
                f'it has no quantity column, and "{column.header}" holds numbers. If they are the '
                f'quantities, add --column "{column.header}=bom.quantity". If each line counts 1, '
                f'add --column "{column.header}=".'
            )
            findings.error(column.where, None, cause)
        own = by_file.setdefault(column.where, {})
        if column.advice or column.header not in own:
            own[column.header] = column
    findings.unread_columns = [column for own in by_file.values() for column in own.values()]
    for where, own in by_file.items():
        sentences = [column.advice for column in own.values() if column.advice]
        if others := [f'"{header}"' for header, column in own.items() if not column.advice]:
            noun, verb, them = ("columns", "are", "them") if others[1:] else ("column", "is", "it")
            listed = f"the {noun} {', '.join(others)} {verb} left out."
            sentences.insert(0, f"{listed} Map or ignore {them} in lotwise.toml.")
        findings.note(where, None, " ".join(sentences))


def _are_amounts(values: Iterable[Any]) -> bool:
    """Whether at least half of the values are numbers, with or without a unit."""
    cells = [split_quantity(cell) for cell in values if has_value(cell)]
    found = [(not unit or is_known(unit)) and not math.isnan(figure(n)) for n, unit in cells[:200]]
    return 2 * sum(found) >= len(found) > 0


def _names(values: Iterable[Any]) -> set[str]:
    return {plain(value) for value in values if has_value(value)}
