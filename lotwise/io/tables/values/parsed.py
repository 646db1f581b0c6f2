"""`Parsed`, a table of typed columns, with the steps common to all tables, such as merging rows."""

from collections.abc import Callable, Collection, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lotwise.io.files.options import ROWS_PER_FILE, Action, Files, Findings, ReadOptions, own_row
from lotwise.io.files.sheets import Source, is_nothing
from lotwise.io.tables.headers.left_out import report_left_out
from lotwise.io.tables.headers.matching import Header
from lotwise.io.tables.headers.splitting import RawTable, split_sheet
from lotwise.io.tables.headers.spreadsheet_layouts import code_of
from lotwise.io.tables.headers.vocabulary import Trait
from lotwise.io.tables.values.cells import BOM_ENDS, CellParser
from lotwise.io.tables.values.codes import Codes, letters
from lotwise.problem.data.arrays import Flags
from lotwise.problem.data.columns import Table
from lotwise.problem.data.uncertainty import spread_totals
from lotwise.problem.display import counted
from lotwise.problem.plant import completed

MASTERS = ("items", "resources")
NAMING_ITEMS = (("bom", "parent"), ("bom", "component"), ("demand", "item"), ("forecast", "item"))
"""The columns from which `create_items` takes codes."""


@dataclass(eq=False)
class Parsed:
    """A table of typed columns. `frame` is indexed by the row numbers of the user's file."""

    table: Table
    where: str
    frame: pd.DataFrame
    findings: Findings
    units: dict[str, Any] = field(default_factory=dict)
    """By column, each row's unit, until rows are dropped or merged."""
    period_name: str = ""
    """ "week", "month" or "day", if the file calls its periods so."""
    traits: tuple[frozenset[Trait], ...] = (frozenset(),)
    """For each source file: the traits of its headers."""
    header_units: frozenset[str] = frozenset()
    """The units that are stated in headers, as opposed to cells."""
    left_out_keys: frozenset[str] = frozenset()
    """The references of the rows that were left out."""

    def refuse(self, rows: Any, cause: str, **more: Any) -> None:
        """An error for each row in a mask. In braces, `cause` may name the row's cells, or one of
        the further columns in `more`."""
        if np.asarray(rows).any():
            marked = self._marked(rows, more)
            for row, cells in zip(marked.index, marked.to_dict("records")):
                self.findings.error(self.where, row, cause.format_map(cells))

    def warn(self, rows: Any, cause: str) -> None:
        """One warning for all the rows in a mask."""
        self._say(self.findings.warn, rows, cause, {})

    def note(self, rows: Any, cause: str, **more: Any) -> None:
        """One note for all the rows in a mask, on an interpretation that can change the plan."""
        self._say(self.findings.note, rows, cause, more)

    def _say(self, say: Callable[..., None], rows: Any, cause: str, more: dict[str, Any]) -> None:
        if np.asarray(rows).any():
            marked = self._marked(rows, more)
            others = f" The same goes for {counted(len(marked) - 1, 'more row')}."
            cause = cause.format_map(marked.iloc[0].to_dict()) + others * (len(marked) > 1)
            say(self.where, marked.index[0], cause)

    def _marked(self, rows: Any, more: dict[str, Any]) -> pd.DataFrame:
        marked = self.frame.assign(**more)[np.asarray(rows, dtype=bool)]
        return marked[~marked.index.duplicated()]

    def refuse_file(self, cause: str) -> None:
        self.findings.error(self.where, None, cause)

    def note_file(self, cause: str) -> None:
        self.findings.note(self.where, None, cause)

    def refuse_repeats(self, cause: str) -> None:
        """Refuse and drop the rows that repeat an earlier row's key."""
        self.refuse(repeated := self.frame.duplicated(list(self.table.key)), cause)
        self.frame = self.frame[~repeated]

    def refuse_unknown_routes(self, items: Collection[str], routes: Iterable[Any]) -> None:
        """Refuse orders of items that are not stocked, or on a route that is not in `routes`."""
        stocked, named = self.frame["item"].isin(items), self.frame["route"] != ""
        unknown = ~self.among(["item", "route"], routes)
        self.refuse(~stocked, '"{item}" is a phantom, which is never ordered.')
        self.refuse(stocked & named & unknown, '"{item}" has no route "{route}".')

    def among(self, columns: Sequence[str], keys: Iterable[Any]) -> Flags:
        """Mask of the rows whose values in `columns` are one of the tuples in `keys`."""
        known = set(keys)
        return np.array([key in known for key in zip(*(self.frame[c] for c in columns))], bool)

    def column(self, name: str) -> pd.Series:
        """A column, which is empty if the file lacks it."""
        return self.frame[name] if name in self.frame else pd.Series(np.nan, self.frame.index)

    def assign_objects(self, name: str, values: Any) -> None:
        """Set a column of codes or dates, without letting pandas infer a type."""
        self.frame[name] = pd.Series(values, self.frame.index, dtype=object)

    def translate(self, column: str, new: Mapping[Any, Any], dtype: type) -> None:
        values = (new.get(value, value) for value in self.frame[column].tolist())
        self.frame[column] = np.fromiter(values, dtype=dtype, count=len(self.frame))

    def complete(self) -> None:
        """Add the columns that the file lacks."""
        rows, self.frame = self.frame.index, completed(self.table, self.frame)
        self.frame.index = rows

    def keep(self, rows: Any) -> None:
        rows = np.asarray(rows, dtype=bool)
        self.frame = self.frame[rows].copy()
        self.units = {name: units[rows] for name, units in self.units.items()}

    def record(self, rows: Any, action: str) -> None:
        """For `describe`: what was done to the rows in a mask."""
        marked = self.frame.index[np.asarray(rows, dtype=bool)].unique().to_numpy()
        files, counts = np.unique(marked // ROWS_PER_FILE, return_counts=True)
        for file, count in zip(files.tolist(), counts.tolist()):
            where = own_row(self.where, file * ROWS_PER_FILE)[0]
            self.findings.actions.append(Action(where, count, action))

    def rows_with(self, trait: Trait) -> Flags:
        """Mask of the rows that come from a file whose headers have `trait`."""
        has = np.array([trait in traits for traits in self.traits])
        return has[self.frame.index.to_numpy(np.int64) // ROWS_PER_FILE]

    def resolve(self, column: str, known: Codes, master: str, strict: bool = True) -> None:
        """Write each code as `master` has it, and refuse those that it lacks."""
        if column not in self.frame:
            return
        position, distinct = pd.factorize(self.frame[column].to_numpy(object))
        codes, guessed = list(distinct), []
        for n, code in enumerate(codes):
            if code in known:
                continue
            if is_nothing(code) and not self.table[column].filled:
                codes[n] = ""
            elif found := known.find(code):
                codes[n] = found.code
                guessed += [n] * found.is_guess
            elif strict:
                self._refuse_code(column, code, position == n, known, master)
        for n in guessed[:1]:
            more = f" The same goes for {counted(len(guessed) - 1, 'more code')}."
            cause = f'{column} "{distinct[n]}" is read as "{codes[n]}".{more * (len(guessed) > 1)}'
            self.findings.note(self.where, self.frame.index[position == n][0], cause)
        codes = [str(code) if strict else code for code in codes]
        self.assign_objects(column, np.array([*codes, np.nan], dtype=object)[position])

    def respell(self, column: str, spellings: dict[tuple[str, str], str], owner: str = "") -> None:
        """Write a name that no table lists, such as a route, in the letter case that it first had.

        `spellings` is by the code in the column `owner`, if any, and the name's `letters`. New
        names are added to it.
        """
        if column not in self.frame:
            return
        owners = self.frame[owner] if owner else [""] * len(self.frame)
        pairs = list(zip(owners, self.frame[column]))
        named = (pair for pair in dict.fromkeys(pairs) if isinstance(pair[1], str))
        first = {pair: spellings.setdefault((pair[0], letters(pair[1])), pair[1]) for pair in named}
        if changed := {pair: name for pair, name in first.items() if name != pair[1]}:
            (_, old), new = next(iter(changed.items()))
            row = self.frame.index[pairs.index(next(iter(changed)))]
            self.findings.note(self.where, row, f'{column} "{old}" is read as "{new}".')
            self.assign_objects(column, [changed.get(pair, pair[1]) for pair in pairs])

    def _refuse_code(self, column: str, code: str, rows: Any, known: Codes, master: str) -> None:
        hint = "" if self.findings.full else known.hint(code)
        if not (hint or self.findings.full) and (self.table.name, column) in NAMING_ITEMS:
            hint, self.findings.wants_items = " If it is meant so, add --create-items.", True
        for row in self.frame.index[rows].unique():
            self.findings.error(self.where, row, f'{column} "{code}" is not in {master}.{hint}')

    def merge_repeats(self) -> None:
        """Merge rows with the same key: sum them if the table adds up, or require agreement."""
        key, frame = list(self.table.key), self.frame
        if len(frame) < 2 or not (repeated := frame.duplicated(key).to_numpy()).any():
            return
        group = frame.groupby(key, sort=False, dropna=False).ngroup().to_numpy()
        self.frame = frame[~repeated].copy()
        if self.table.adds_up:
            quantity = frame["quantity"].fillna(self.table["quantity"].default)
            self.frame["quantity"] = np.bincount(group, quantity)
            self.frame = self.frame.assign(**spread_totals(frame, group))
            if "issued" in frame:
                self.frame["issued"] = np.bincount(group, frame["issued"].fillna(0.0))
            return
        first = np.flatnonzero(~repeated)[group]
        advice = " If they are two operations, number them in a column operation."
        for column in (c for c in self.table.held if c.kind != "text" and not c.for_reports):
            cells = frame[column.name].replace("", np.nan) if column.is_text else frame[column.name]
            values = cells.astype(object).where(cells.notna(), column.default).to_numpy()
            for place in np.flatnonzero(values != values[first]):
                where, row = own_row(self.where, frame.index[first[place]])
                other = f"{where}, " * (where != self.where) + f"row {row}"
                cause = (
                    f'{key[0]} "{frame[key[0]].iloc[place]}" is also in {other}, and the rows '
                    f"disagree on {column.name}: {_shown(values[place])} and "
                    f"{_shown(values[first[place]])}.{advice * ('operation' in key)}"
                )
                self.findings.error(self.where, frame.index[place], cause)


def stacked(files: Sequence[Parsed]) -> Parsed:
    """The rows of several files of one table, which errors still name by their own file. Their
    units must have been converted."""
    first = files[0]
    if len(files) == 1:
        return first
    sources = [getattr(one.where, "names", [one.where]) for one in files]
    offsets = np.cumsum([0, *map(len, sources)]) * ROWS_PER_FILE
    frames = [one.frame.set_axis(one.frame.index + n) for n, one in zip(offsets, files)]
    names = {one.period_name for one in files} - {""}
    where = Files.of([name for own in sources for name in own])
    traits = tuple(traits for one in files for traits in one.traits)
    period_name = names.pop() if len(names) == 1 else ""
    return Parsed(first.table, where, pd.concat(frames), first.findings, {}, period_name, traits)


def parse_sources(
    sources: Sequence[Source],
    tables: Mapping[str, Table],
    options: ReadOptions,
    findings: Findings,
    known: Container[str] = (),
    keeps_fulfilled: bool = False,
) -> list[Parsed]:
    """Parse the sources, giving one `Parsed` for each that has a usable header.

    Args:
        known: The plant's codes, for a table that is read by itself.
        keeps_fulfilled: Demand whose status says that it is delivered stays, as `done`.
    """
    raws, codes = [], set[str]()
    for name, sheet, mapping in sorted(sources, key=lambda one: one.table not in MASTERS):
        header = Header(tables[name], options.columns, mapping)
        raw = split_sheet(sheet, header, known or codes, findings, keeps_fulfilled)
        if raw is not None:
            raws.append(raw)
            if name in MASTERS:
                codes.update(map(code_of, raw.columns[tables[name].key[0]].distinct))
    units, sites = _cells_of(raws, "items", "unit"), _cells_of(raws, "inventory", "location")
    report_left_out({"unit": units, "site": sites}, findings)
    parser = CellParser(raws, options, findings)
    return [_parsed(raw, parser, findings) for raw in raws]


def _parsed(raw: RawTable, parser: CellParser, findings: Findings) -> Parsed:
    columns, rows = parser.columns(raw), pd.Index(raw.rows)
    frame = pd.DataFrame({k: pd.Series(v, rows, v.dtype) for k, v in columns.items()}, rows)
    traits = frozenset(cells.trait for cells in raw.columns.values())
    if np.any(raw.fulfilled):
        frame["done"] = frame["quantity"].where(raw.fulfilled, frame.get("done", np.nan))
    units, in_headers = parser.units(raw), frozenset(cells.unit for cells in raw.columns.values())
    parsed = Parsed(raw.table, raw.where, frame, findings, units, raw.period_name, (traits,))
    parsed.header_units, parsed.left_out_keys = in_headers, raw.left_out_keys
    codes = {name for name in raw.columns if raw.table[name].filled and raw.table[name].is_text}
    if (nameless := np.any([pd.isna(columns[c]) for c in codes - {*BOM_ENDS}], 0)).any():
        parsed.keep(~nameless)  # already reported; later steps assume that every row has its codes
    return parsed


def _cells_of(raws: list[RawTable], table: str, column: str) -> list[Any]:
    own = (raw for raw in raws if raw.table.name == table and column in raw.columns)
    return [cell for raw in own for cell in raw.columns[column].distinct]


def _shown(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value or "empty")
