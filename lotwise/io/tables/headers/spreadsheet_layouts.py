"""Recognise the features of hand-made spreadsheets: total rows, a row of units, merged cells."""

import re
from collections.abc import Callable, Container, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from lotwise.io.files.sheets import Sheet, Unreadable, cell_address, is_blank, is_nothing, narrow
from lotwise.io.tables.spelling.numbers import decimal_marks, parse_number
from lotwise.io.tables.spelling.quantities import split_quantity
from lotwise.problem.data.arrays import Flags

_TOTAL = re.compile(
    r"(.+ )?((grand|sub)[ -]?)?totals?|totals? .+|sum|summe|gesamt(summe|ergebnis)?|合計"
)
_RULE = re.compile(r"[-=_]{3,}|```\w*")


def code_of(cell: Any) -> str:
    return str(cell).strip().removesuffix(".0")


def has_value(cell: Any) -> bool:
    return not (is_blank(cell) or is_nothing(cell))


def mask_of(test: Callable[[Any], bool], cells: Any) -> Flags:
    """Apply a test to a column, once for each distinct cell."""
    position, distinct = pd.factorize(cells)
    return np.array([*map(test, distinct), test(None)])[position]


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
    values = [figure(cell) for cell in cells[:200] if has_value(cell)]
    return bool(values) and not np.isnan(values).any() and any(values)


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
