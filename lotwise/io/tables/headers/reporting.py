"""Tell the user how each header is read, and what is left out or in doubt."""

import re
from typing import Any

import pandas as pd

from lotwise.errors import suggestion
from lotwise.io.files.options import Findings, Heading
from lotwise.io.files.sheets import Unreadable, is_blank, plain
from lotwise.io.tables.headers import habits
from lotwise.io.tables.headers.layout import WIDE, Layout
from lotwise.io.tables.headers.left_out import LeftOut, concern_of
from lotwise.io.tables.headers.matching import Header, Meaning, Rank
from lotwise.io.tables.headers.selecting import (
    STATUS_COLUMNS,
)
from lotwise.io.tables.headers.vocabulary import means_something_else

_DERIVED = {
    "orders": ("due", "pastdue", "description", "unit", "lookahead"),
    "sequence": ("start", "end", "quantity", "changeover", "description", "unit"),
}
_MAIN_FIGURES = {
    "bom": (("quantity",), "each line counts 1"),
    "routing": (("unit_time", "rate"), "a unit takes no time"),
    "resources": (("capacity", "hours_per_day"), "capacity is 0"),
}
"""Where a table has none of these, any figure that is left out may be the one."""


def report_headers(
    header: Header, layout: Layout, grid: Any, where: str, line: int | None, findings: Findings
) -> None:
    """How each header is read, and every choice in that."""
    row, table, guessed, labels = layout.row, layout.table, set[str](), set[str]()
    for place, cell in enumerate(row):
        meaning, guess = layout.meanings.get(place), ""
        if isinstance(cell, Unreadable):
            findings.error(where, line, cell)
        elif place in layout.across:
            if (label := str(cell).strip()) in labels:
                findings.error(
                    where,
                    line,
                    f'{layout.across_column} "{label}" occurs twice. Give each its own '
                    f"header, such as a date.",
                )
            labels.add(label)
            continue
        elif meaning and (
            layout.places.get(meaning.column) == place or meaning.column in STATUS_COLUMNS
        ):
            findings.headings.append(Heading(where, str(cell), meaning.column, meaning.unit))
            if meaning.rank == Rank.MAY_BE_MONEY:
                advice = (
                    f"If it is money, map the right header with --column "
                    f'"NAME={table.name}.quantity".'
                )
                findings.note(where, None, f'"{cell}" is taken as the quantity. {advice}')
            continue
        elif place in layout.filters:
            findings.headings.append(Heading(where, str(cell), "keep or drop"))
            continue
        elif is_blank(cell):
            if not all(map(is_blank, grid[:, place])):
                findings.warn(where, None, "a column without a header is left out.")
            continue
        elif meaning and meaning.column in layout.places:
            _second_header(layout, place, meaning, grid, where, line, findings)
        elif not meaning and plain(cell) not in (
            *_DERIVED.get(table.name, ()),
            *map(plain, header.own.mapped_by_any),
        ):
            guess = _leave_out(header, layout, str(cell), grid[:, place], guessed, where, findings)
        findings.headings.append(Heading(where, str(cell), "", "", guess))
    if layout.across:
        span = f"{row[layout.across[0]]} to {row[layout.across[-1]]}"
        findings.headings.append(
            Heading(where, span, f"{WIDE[table.name]} by {layout.across_column}")
        )
    headers = {plain(cell) for cell in row}
    for theirs in (theirs for theirs in header.own.columns if plain(theirs) not in headers):
        cause = f'columns names "{theirs}", which is no header of it.'
        findings.note(where, None, cause + suggestion(theirs, map(str, row)))
    for column in layout.missing:
        given = [str(cell) for cell in row if not is_blank(cell)]
        cause = f'column "{column}" is missing. The header has: {", ".join(given[:12])}.'
        findings.error(where, line, f'{cause} Map yours with --column "NAME={column}".')


def _second_header(
    layout: Layout,
    place: int,
    meaning: Meaning,
    grid: Any,
    where: str,
    line: int | None,
    findings: Findings,
) -> None:
    chosen = layout.places[meaning.column]
    rank, column = layout.meanings[chosen].rank, layout.table[meaning.column]
    both = f'"{layout.row[chosen]}" and "{layout.row[place]}" both mean {column.name}.'
    decides = column.kind != "text" or column.folded
    if rank == meaning.rank < Rank.ERP and column.kind != "text":
        findings.error(where, line, f'{both} Drop one, or pick with --column "NAME={column.name}".')
    elif rank != Rank.MAPPED and decides and (grid[:, place] != grid[:, chosen]).any():
        other = f'--column "{layout.row[place]}={layout.table.name}.{column.name}"'
        findings.note(where, None, f"{both} The first is used. For the other, add {other}.")


def _leave_out(
    header: Header,
    layout: Layout,
    name: str,
    cells: Any,
    guessed: set[str],
    where: str,
    findings: Findings,
) -> str:
    """Returns what the header may be, as `--column` would say it."""
    table, figures = layout.table.name, habits.are_figures(cells)
    if habits.is_total(name, ()) or all(map(is_blank, cells[:1000])):
        return ""
    guess = header.guess(name, layout.present | guessed)
    main, effect = _MAIN_FIGURES.get(table, ((), ""))
    lacks_main = bool(main) and not set(main) & (layout.present | guessed)
    lacks_main &= table != "routing" or "resource" in layout.present
    lacks_main &= not any(
        header.guess(str(other), layout.present) in main for other in layout.row if other != name
    )
    if (
        not guess
        and lacks_main
        and figures
        and not (concern_of(name, table) or means_something_else(name))
    ):
        guess = main[0]
    if guess and (guess == "parent_quantity" or not concern_of(name, table)):
        guessed.add(guess)
        target = f"{table}.{guess}" + " (days)" * (guess == "lead_time" and "day" in plain(name))
        so = f", so {effect}" * (guess in main)
        findings.note(
            where,
            None,
            f'"{name}" is left out{so}. If it is the {guess}, add --column "{name}={target}".',
        )
        return target
    if layout.across and figures:
        cause = f'"{name}" is no {layout.across_column} of the plant, so its figures are left out.'
        (findings.note if layout.across_column == "period" else findings.error)(where, None, cause)
    else:
        layout.left_out.append(LeftOut(where, table, name, list(pd.unique(cells))))
    return ""


def note_capacity_of_a_work_centre(layout: Layout, where: str, findings: Findings) -> None:
    """In Odoo it is the pieces that are made at once, and in Business Central the machines."""
    if layout.table.name != "resources" or not {"resource", "capacity"} <= layout.places.keys():
        return
    resource, capacity = (layout.row[layout.places[name]] for name in ("resource", "capacity"))
    meaning = layout.meanings[layout.places["capacity"]]
    from_an_erp = re.search("workcent|workstation|machinecent|^no$", plain(resource))
    from_an_erp = from_an_erp or re.search("workcent|workstation", plain(where))
    if from_an_erp and meaning.rank == Rank.OWN and not meaning.unit and capacity != "capacity":
        findings.note(
            where,
            None,
            f'"{capacity}" is read as the time in each period. In an ERP, a work centre\'s '
            "capacity "
            'may count pieces or machines. If it is time, head it "Capacity (h)".',
        )
