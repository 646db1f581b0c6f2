"""Tell the user how each header is read, and what is left out or in doubt."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from lotwise.errors import suggestion
from lotwise.io.files.options import Findings, Heading, LeftOut
from lotwise.io.files.sheets import Unreadable, is_blank, plain
from lotwise.io.tables.headers.layout import WIDE, Layout
from lotwise.io.tables.headers.left_out import concern_of
from lotwise.io.tables.headers.matching import Rank
from lotwise.io.tables.headers.selecting import DECIDING_COLUMNS
from lotwise.io.tables.headers.spreadsheet_layouts import are_figures, is_total, starts_with_figure
from lotwise.io.tables.headers.vocabulary import Trait, is_strong_hint, means_something_else

_DERIVED = {
    "orders": ("due", "duedate", "pastdue", "description", "unit", "lookahead"),
    "sequence": ("start", "end", "quantity", "changeover", "description", "unit"),
}
_MAIN_FIGURES = {
    "bom": (("quantity",), "each line counts 1"),
    "routing": (("unit_time", "rate"), "a unit takes no time"),
    "resources": (("capacity", "hours_per_day"), "capacity is 0"),
}
"""By table: its main numeric columns, which an unread column may be, and the effect of no value."""


def report_headers(
    layout: Layout, grid: Any, where: str, line: int | None, findings: Findings
) -> None:
    """Record in `findings` how each header is read, with any guesses, conflicts and omissions."""
    header, row, table = layout.header, layout.row, layout.table
    guessed, labels, error = set[str](), set[str](), partial(findings.error, where, line)
    settled = {*_DERIVED.get(table.name, ()), *map(plain, header.own.mapped_by_any)}
    for place, cell in enumerate(row):
        meaning, guess, advice = layout.meanings.get(place), "", ""
        name = "" if is_blank(cell) else str(cell)
        if isinstance(cell, Unreadable):
            error(cell)
            continue
        if place in layout.across:
            if (label := str(cell).strip()) in labels:
                cause = f'{layout.across_column} "{label}" occurs twice.'
                error(f"{cause} Give each its own header, such as a date.")
            labels.add(label)
            continue
        if meaning and (
            layout.places.get(meaning.column) == place
            or meaning.column in DECIDING_COLUMNS
            or meaning.trait == Trait.UNDATED
        ):
            findings.headings.append(Heading(where, name, meaning.column, meaning.unit))
            if meaning.rank == Rank.MAY_BE_MONEY:
                remedy = f'map the right header with --column "NAME={table.name}.quantity"'
                cause = f'"{cell}" is taken as the quantity. If it is money, {remedy}.'
                findings.note(where, None, cause)
            continue
        if place in layout.filters:
            findings.headings.append(Heading(where, name, "keep or drop"))
            continue
        if meaning and meaning.column in layout.places:
            advice = _second_header(layout, place, grid, error)
        is_ignored = plain(name) in settled or (meaning and not meaning.column)
        values = () if is_ignored else tuple(pd.unique(grid[:, place]))
        if not all(map(is_blank, values)):
            if not name:
                advice = f"Column {place + 1} has no header, and is left out."
            elif not meaning:
                guess, advice = _guess(layout, name, grid[:, place], guessed)
                if layout.across and not guess and _holds_figures(name, values):
                    kind = layout.across_column
                    advice = f'"{name}" is no {kind} of the plant, so its figures are left out.'
                    if kind != "period":
                        findings.error(where, None, advice)
            layout.left_out.append(LeftOut(where, table.name, name, place, values, advice))
        if name:
            findings.headings.append(Heading(where, name, "", "", guess))
    if layout.across:
        span = f"{row[layout.across[0]]} to {row[layout.across[-1]]}"
        filled = f"{WIDE[table.name]} by {layout.across_column}"
        findings.headings.append(Heading(where, span, filled))
    headers = {plain(cell) for cell in row}
    for theirs in (k for k, ours in header.own.columns.items() if ours and plain(k) not in headers):
        cause = f'columns names "{theirs}", which is no header of it.'
        findings.note(where, None, cause + suggestion(theirs, map(str, row)))
    for column in layout.missing:
        given = [str(cell) for cell in row if not is_blank(cell)]
        cause = f'column "{column}" is missing. The header has: {", ".join(given[:12])}.'
        error(f'{cause} Map yours with --column "NAME={column}".')


def _second_header(layout: Layout, place: int, grid: Any, error: Callable[[str], None]) -> str:
    """Handle a second header for one column. Returns advice if the two differ in their values."""
    meaning = layout.meanings[place]
    chosen = layout.places[meaning.column]
    rank, column = layout.meanings[chosen].rank, layout.table[meaning.column]
    both = f'"{layout.row[chosen]}" and "{layout.row[place]}" both mean {column.name}.'
    decides = column.kind != "text" or column.folded
    if rank == meaning.rank < Rank.ERP and column.kind != "text":
        error(f'{both} Drop one, or pick with --column "NAME={column.name}".')
    elif rank != Rank.MAPPED and decides and (grid[:, place] != grid[:, chosen]).any():
        other = f'--column "{layout.row[place]}={layout.table.name}.{column.name}"'
        return f"{both} The first is used. For the other, add {other}."
    return ""


def _holds_figures(name: str, values: Any) -> bool:
    return are_figures(values) and not is_total(name, ())


def _guess(layout: Layout, name: str, cells: Any, guessed: set[str]) -> tuple[str, str]:
    """The column that an unknown header may mean, in `--column` syntax, and advice on it."""
    header, table, figures = layout.header, layout.table.name, _holds_figures(name, cells)
    unknown = (cell for p, cell in enumerate(layout.row) if p not in layout.meanings and cell)
    others = [str(cell) for cell in unknown if str(cell) != name]
    guess = header.guess(name, layout.present | guessed)
    is_numeric = guess and layout.table[guess].kind in ("number", "whole", "share")
    has_rival = not is_strong_hint(name, guess) and any(
        is_strong_hint(other, guess) and header.guess(other, layout.present) == guess
        for other in others
    )
    if has_rival or (is_numeric and not any(map(starts_with_figure, cells[:200]))):
        return "", ""
    main, effect = _MAIN_FIGURES.get(table, ((), ""))
    lacks_main = bool(main) and not set(main) & (layout.present | guessed)
    lacks_main &= table != "routing" or "resource" in layout.present
    lacks_main &= not any(header.guess(other, layout.present) in main for other in others)
    is_free = not concern_of(name, table)
    if not guess and lacks_main and figures and is_free and not means_something_else(name):
        guess = main[0]
    if not guess or not (is_free or guess == "parent_quantity"):
        return "", ""
    guessed.add(guess)
    target = f"{table}.{guess}" + " (days)" * (guess == "lead_time" and "day" in plain(name))
    so = f", so {effect}" * (guess in main)
    remedy = f'If it is the {guess}, add --column "{name}={target}".'
    return target, f'"{name}" is left out{so}. {remedy}'


def note_capacity_of_a_work_centre(layout: Layout, where: str, findings: Findings) -> None:
    """Warn that "Capacity" may count parallel pieces (Odoo) or machines (Business Central)."""
    if layout.table.name != "resources" or not {"resource", "capacity"} <= layout.places.keys():
        return
    resource, capacity = (layout.row[layout.places[name]] for name in ("resource", "capacity"))
    meaning = layout.meanings[layout.places["capacity"]]
    from_an_erp = re.search("workcent|workstation|machinecent|^no$", plain(resource))
    from_an_erp = from_an_erp or re.search("workcent|workstation", plain(where))
    if from_an_erp and meaning.rank == Rank.OWN and not meaning.unit and capacity != "capacity":
        cause = (
            f'"{capacity}" is read as the time in each period. In an ERP, a work centre\'s '
            'capacity may count pieces or machines. If it is time, head it "Capacity (h)".'
        )
        findings.note(where, None, cause)
