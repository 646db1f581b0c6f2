"""Turn raw cells into typed columns, inferring decimal marks and date order from all files."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, tzinfo
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from lotwise.errors import suggestion
from lotwise.io.files.options import Findings, ReadOptions
from lotwise.io.files.sheets import (
    Percentage,
    StoredAsNumber,
    Unreadable,
    is_nothing,
    narrow,
    plain,
)
from lotwise.io.files.text import unguard
from lotwise.io.tables.headers.splitting import Cells, RawTable
from lotwise.io.tables.headers.spreadsheet_layouts import has_value
from lotwise.io.tables.headers.vocabulary import Trait
from lotwise.io.tables.spelling import dates, numbers, zones
from lotwise.io.tables.spelling.quantities import split_quantity
from lotwise.io.tables.spelling.units import CLOCK, parse_unit, split_cell
from lotwise.problem.data.columns import Column

_NUMERIC = ("number", "whole", "share")
_DATES = ("period", "day")
_TIMES = (
    *("lead_time", "shelf_life", "unit_time", "setup_time", "cleanup_time", "time"),
    *("capacity", "hours_per_day", "max_overtime"),
)
"""Cells in these columns, and in `_QUANTITIES`, may carry a unit of their own."""
_QUANTITIES = ("quantity", "done", "parent_quantity")
Split = Callable[[Any], tuple[Any, str]]
BOM_ENDS = ("parent", "component")
"""Some BOM formats leave cells in these columns empty."""


class CellParser:
    def __init__(self, raws: Sequence[RawTable], options: ReadOptions, findings: Findings) -> None:
        self.options, self.findings = options, findings
        self._proved: dict[tuple[str, str], set[str]] = {}
        """By file and column: the decimal marks or date orders that its cells prove."""
        columns = [(raw, *pair) for raw in raws for pair in _columns(raw)]
        for raw, column, cells in columns:
            if column.kind in _NUMERIC:
                figures = (figure for figure, _ in map(_split(raw, column), cells.distinct))
                self._proved[raw.where, column.name] = numbers.decimal_marks(figures)
            elif column.kind in _DATES:
                self._proved[raw.where, column.name] = dates.date_orders(cells.distinct)
        stamps: list[datetime] = []
        for raw, column, cells in (one for one in columns if one[1].kind in _DATES):
            order = self._date_order(raw, column) or "dmy"
            stamps += filter(None, (zones.instant(cell, order) for cell in cells.distinct))
        self._zone = zones.plant_zone(stamps)
        """The zone that decides the day of a time stamp, if the stamps differ in their offsets."""
        if self._zone and (note := zones.zone_note(stamps, self._zone)):
            findings.note("time stamps", None, note)

    def _date_order(self, raw: RawTable, column: Column) -> str | None:
        return self.options.date_order or self._convention(raw, column, {"dmy", "mdy"})

    def columns(self, raw: RawTable) -> dict[str, Any]:
        """The typed columns. Periods are not yet renumbered."""
        return {column.name: self._column(raw, column, cells) for column, cells in _columns(raw)}

    def units(self, raw: RawTable) -> dict[str, Any]:
        """For each column of figures, each row's unit: the cell's own, or else the header's."""
        units = {}
        for column, cells in (pair for pair in _columns(raw) if pair[0].kind in _NUMERIC):
            own = [unit or cells.unit for _, unit in map(_split(raw, column), cells.distinct)]
            if CLOCK in own and parse_unit(cells.unit).time == "min":
                own = [unit.replace(CLOCK, "min") for unit in own]
                cause = f"{column.name} such as 1:30 is read as minutes and seconds."
                self.findings.note(raw.where, None, cause)
            units[column.name] = np.array(own, dtype=object)[cells.position]
        return units

    def _column(self, raw: RawTable, column: Column, cells: Cells) -> Any:
        parse = self._parser(raw, column, cells)
        textual = column.is_text or column.kind in _DATES
        values = np.full(len(cells.distinct), np.nan, dtype=object if textual else float)
        may_be_empty = not column.filled or column.name in BOM_ENDS or cells.trait == Trait.UNDATED
        causes = {}
        for place, cell in enumerate(cells.distinct):
            try:
                if isinstance(cell, Unreadable):
                    if column.kind != "text":
                        causes[place] = f"{column.name}: {cell}"
                elif cell is not None and (column.kind in ("code", "text") or not is_nothing(cell)):
                    values[place] = parse(cell)
                elif not may_be_empty:
                    causes[place] = f"{column.name} is empty."
            except ValueError as error:
                stop = "" if str(error).endswith("?") else "."
                causes[place] = f'{column.name} "{str(cell).strip()[:60]}" {error}{stop}'
        position = cells.position
        bad = np.array([place in causes for place in range(len(values))])[position]
        for row, place in dict.fromkeys(zip(raw.rows[bad].tolist(), position[bad].tolist())):
            self.findings.error(raw.where, row, causes[place])
        return values[position]

    def _parser(self, raw: RawTable, column: Column, cells: Cells) -> Callable[[Any], Any]:
        if column.kind in ("code", "text"):
            return partial(_code, guarded=raw.delimiter is not None)
        if column.kind == "choice":
            return partial(_choice, column)
        if column.kind == "flag":
            return numbers.parse_flag
        if column.kind in _DATES:
            order = self._date_order(raw, column)
            if order is None:
                advice = "day first or month first. Settle it with --date-order dmy or mdy."
                self._refuse_ambiguous(raw, column, cells, dates.is_ambiguous, advice)
            return partial(_period, column, order or "dmy", self._zone)
        mark = self._decimal_mark(raw, column, cells)
        scale = self._scale(raw, column, cells, mark)
        return partial(_number, column, mark, scale, cells.unit, _split(raw, column))

    def _convention(self, raw: RawTable, column: Column, among: set[str]) -> str | None:
        """The decimal mark or date order evident in the column, or else its file or the plant."""
        for matters in (2, 1, 0):
            scope = (raw.where, column.name)[:matters]
            proved = {c for key, cs in self._proved.items() if key[:matters] == scope for c in cs}
            proved &= among
            if len(proved) == 1 or (proved and matters == 2):
                return max(proved)  # in a mixed column, the cells of the other kind are errors
        return None

    def _decimal_mark(self, raw: RawTable, column: Column, cells: Cells) -> str:
        mark = self.options.decimal or self._convention(raw, column, {"point", "comma"})
        in_file = (marks for (where, _), marks in self._proved.items() if where == raw.where)
        has_commas = self.options.decimal or any("comma" in marks for marks in in_file)
        # Programs that separate by commas write 1.125 for a fraction, whatever other files do.
        points_expected = raw.delimiter in (",", None) and not has_commas

        def doubtful(cell: Any) -> bool:
            is_expected = points_expected and "." in str(cell)
            return mark == ("comma" if is_expected else None) and numbers.is_ambiguous(cell)

        advice = "a decimal or thousands. Settle it with --decimal point or --decimal comma."
        self._refuse_ambiguous(raw, column, cells, doubtful, advice)
        return mark or "point"

    def _refuse_ambiguous(
        self, raw: RawTable, column: Column, cells: Cells, test: Callable[[Any], bool], advice: str
    ) -> None:
        for place, cell in enumerate(cells.distinct):
            if cell is not None and test(_split(raw, column)(cell)[0]):
                row = int(raw.rows[np.argmax(cells.position == place)])
                cause = f'{column.name} "{cell}" is ambiguous: it could be {advice}'
                self.findings.error(raw.where, row, cause)
                return

    def _scale(self, raw: RawTable, column: Column, cells: Cells, mark: str) -> float:
        """The column's divisor: 100 for percentages that lack a percent sign, and otherwise 1."""
        given = cells.distinct if column.kind == "share" else ()
        if not (bare := [c for c in given if has_value(c) and not _has_percent_sign(c)]):
            return 1.0
        try:
            values = [numbers.parse_number(cell, mark) for cell in bare]
        except ValueError:
            return 1.0
        if column.name == "efficiency":  # it may be above 100%
            return 100.0 if max(values) > 3 else 1.0
        # Half a per cent is a likely loss, but no likely yield or service level.
        if "%" in cells.unit and (max(values) > 1 or column.name in ("scrap", "process_loss")):
            return 100.0
        if min(values) >= 10 and max(values) <= 100:
            self.findings.note(raw.where, None, f"{column.name} is read as percentages.")
            return 100.0
        return 1.0


def _columns(raw: RawTable) -> Iterator[tuple[Column, Cells]]:
    return ((raw.table[name], cells) for name, cells in raw.columns.items())


def _has_percent_sign(cell: Any) -> bool:
    return isinstance(cell, Percentage) or "%" in narrow(str(cell))


def _code(cell: Any, guarded: bool) -> str:
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, StoredAsNumber):
        return cell
    if isinstance(cell, Real):
        return StoredAsNumber(int(cell) if float(cell).is_integer() else cell)  # type: ignore[call-overload]
    code = str(cell).strip().strip("\ufeff\u200b")
    return unguard(code) if guarded else code


def _period(column: Column, order: str, zone: tzinfo | None, cell: Any) -> Any:
    if zone and (stamp := zones.instant(cell, order)):
        cell = stamp.astimezone(zone)
    return dates.parse_period(cell, order, any_year=column.name != "period")


def _choice(column: Column, cell: Any) -> str:
    for choice in column.choices:
        if plain(choice) == plain(cell):
            return choice
    if column.takes_others:
        return str(cell).strip()
    hint = suggestion(str(cell), column.choices)
    raise ValueError(f"is none of {', '.join(column.choices)}{'.' + hint if hint else ''}")


def _split(raw: RawTable, column: Column) -> Split:
    """The function that splits a cell of this column into its number and its unit."""
    if column.name in _TIMES:
        return split_cell
    if column.name in _QUANTITIES and "unit_factor" in raw.table.names:
        return split_quantity
    return lambda cell: (cell, "")


def _number(column: Column, mark: str, scale: float, unit: str, split: Split, cell: Any) -> float:
    number = split(cell)[0]
    value = numbers.parse_fraction(number) if column.default == 1 else None
    if value is None:
        value = numbers.parse_number(number, mark, percentages=column.kind == "share")
    if scale != 1 and not _has_percent_sign(cell):
        value /= scale
    if value < 0 and column.sign != "any":
        raise ValueError("is negative")
    if value == 0 and column.sign == "positive":
        raise ValueError("must be above 0")
    if column.kind == "whole" and not (value.is_integer() or unit or number is not cell):
        raise ValueError("is not a whole number of periods")
    if column.kind == "share" and value > 1 and column.name != "efficiency":
        raise ValueError("is above 1. Write a share as 0.9 or as 90%")
    return value
