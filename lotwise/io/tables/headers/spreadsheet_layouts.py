"""Recognise the features of hand-made spreadsheets: total rows, a row of units, merged cells."""

import re
from collections.abc import Container, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from lotwise.io.files.sheets import Sheet, Unreadable, cell_address, is_blank, is_nothing, narrow
from lotwise.io.tables.spelling.numbers import decimal_marks, parse_number
from lotwise.io.tables.spelling.quantities import split_quantity
from lotwise.io.tables.spelling.units import parse_unit
from lotwise.problem.data.columns import Table

_TOTAL = re.compile(
    r"(.+ )?((grand|sub)[ -]?)?totals?|totals? .+|sum|summe|gesamt(summe|ergebnis)?|合計"
)
_RULE = re.compile(r"[-=_]{3,}|```\w*")
_UNIT = re.compile(r"[(\[]?([^\d()\[\]]{1,20})[)\]]?")
_NOT_TIMES = re.compile(r"%|[$€£¥]|eur|usd|gbp|pcs?|pieces?|units?|ea|kg|g|t|l|m")


def code_of(cell: Any) -> str:
    return str(cell).strip().removesuffix(".0")


def is_empty_row(row: Sequence[Any]) -> bool:
    """Whether a row holds only blanks, ruled lines, or dashes in place of units."""
    for place, cell in enumerate(row):
        ruled = isinstance(cell, str) and (_RULE.fullmatch(cell) or (place and cell == "-"))
        if not (ruled or is_blank(cell)):
            return False
    return True


def is_total(cell: Any, codes: Container[str]) -> bool:
    if not isinstance(cell, str) or cell.strip() in codes:
        return False
    return _TOTAL.fullmatch(narrow(cell[:100]).casefold().strip(" :*")) is not None


def figure(cell: Any) -> float:
    """The cell as a number, or NaN if it is not one."""
    with suppress(ValueError):
        return parse_number(cell, max(decimal_marks([cell]), default="point"))
    return np.nan


def starts_with_figure(cell: Any) -> bool:
    return not np.isnan(figure(split_quantity(cell)[0]))


def are_figures(cells: Any) -> bool:
    values = [figure(cell) for cell in cells[:200] if not (is_blank(cell) or is_nothing(cell))]
    return bool(values) and not np.isnan(values).any() and any(values)


def total_rows(
    grid: Any,
    places: Mapping[str, int],
    table: Table,
    across: Sequence[int],
    codes: Container[str],
) -> Any:
    """Mask of rows labelled as totals in a key column, and of an unlabelled last row of sums."""
    keys = [p for name, p in places.items() if table[name].required and name in table.key]
    totals = np.zeros(len(grid), dtype=bool)
    for place in keys:
        position, distinct = pd.factorize(grid[:, place])
        totals |= np.array([*(is_total(cell, codes) for cell in distinct), False])[position]
    if len(grid) > 1 and keys and all(is_blank(grid[-1, place]) for place in keys):
        amounts = [*across, *(p for name, p in places.items() if table[name].kind == "number")]
        figures = np.nan_to_num(np.vectorize(figure, otypes=[float])(grid[~totals][:, amounts]))
        totals[-1] |= figures[-1].any() and np.allclose(figures[:-1].sum(axis=0), figures[-1])
    return totals


def row_of_units(
    row: Sequence[Any], places: Mapping[str, int], table: Table, across: Sequence[int]
) -> dict[int, str]:
    """The units by column position, if the row holds units in place of numbers. Otherwise empty."""
    numeric = [p for name, p in places.items() if table[name].kind in ("number", "whole", "share")]
    given = {p: row[p] for p in (*numeric, *across) if not (is_blank(row[p]) or is_nothing(row[p]))}
    matches = {p: _UNIT.fullmatch(str(cell).strip()) for p, cell in given.items()}
    units = {place: match[1].strip() for place, match in matches.items() if match}
    key = row[places[table.key[0]]] if table.key[0] in places else None
    unnamed = (
        is_blank(key)
        or is_nothing(key)
        or re.fullmatch(r"[(\[].*|text|code|units?", str(key).casefold())
    )
    known = any(
        any(parse_unit(unit)[:2]) or _NOT_TIMES.match(unit.casefold()) for unit in units.values()
    )
    return units if len(units) == len(given) and known and unnamed else {}


def fill_merged(sheet: Sheet, body: list[int], grid: Any, amounts: Sequence[int]) -> None:
    """Copy a merged cell's value to all cells it spans. Merged `amounts` are marked ambiguous."""
    line_of = {index: line for line, index in enumerate(body)} if sheet.merged else {}
    for rows, columns in sheet.merged:
        if rows[0] not in line_of or columns[0] >= grid.shape[1]:
            continue
        lines = [line_of[index] for index in rows[: len(sheet.rows)] if index in line_of]
        value, spanned = grid[lines[0], columns[0]], slice(columns[0], columns[-1] + 1)
        if columns[0] in amounts and not is_blank(value) and len(lines) * len(columns) > 1:
            value = Unreadable(
                f"cell {cell_address(rows[0], columns[0])} is merged with others, so "
                f"{value} may be for each of them or for all. Unmerge them."
            )
        grid[lines, spanned] = value
