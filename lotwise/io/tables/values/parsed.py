"""Typed tables on their way to a plant: the steps that every table goes through."""

import unicodedata
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lotwise.errors import suggestion
from lotwise.io.files.options import Findings, ReadOptions
from lotwise.io.files.sheets import Sheet, is_nothing, narrow
from lotwise.io.tables.headers.habits import code_of
from lotwise.io.tables.headers.left_out import report_left_out
from lotwise.io.tables.headers.matching import Header
from lotwise.io.tables.headers.splitting import RawTable, split_sheet
from lotwise.io.tables.headers.vocabulary import Trait
from lotwise.io.tables.values.cells import CellParser, StoredAsNumber
from lotwise.problem.data.columns import Table
from lotwise.problem.display import counted
from lotwise.problem.plant import completed


@dataclass(eq=False)
class Parsed:
    """`frame` is indexed by the rows of the user's file."""

    table: Table
    where: str
    frame: pd.DataFrame
    findings: Findings
    units: dict[str, Any] = field(default_factory=dict)
    """By column, each row's unit, until rows are dropped or merged."""
    period_name: str = ""
    """ "week", "month" or "day", if the file calls its periods so."""
    traits: frozenset[Trait] = frozenset()
    """Of its headers."""

    def refuse(self, rows: Any, cause: str) -> None:
        """An error for each row in a mask. `cause` may name the row's cells in braces."""
        for row, cells in self._marked(rows):
            self.findings.error(self.where, row, cause.format(**cells))

    def warn(self, rows: Any, cause: str) -> None:
        """One warning for all the rows in a mask."""
        self._say(self.findings.warn, rows, cause)

    def note(self, rows: Any, cause: str) -> None:
        """The same, for a choice that can change the plan."""
        self._say(self.findings.note, rows, cause)

    def _say(self, say: Callable[[str, int, str], None], rows: Any, cause: str) -> None:
        marked = self.frame[np.asarray(rows, dtype=bool)]
        if count := marked.index.nunique():
            more = f" The same goes for {counted(count - 1, 'more row')}." * (count > 1)
            say(self.where, marked.index[0], cause.format(**marked.iloc[0].to_dict()) + more)

    def translate(self, column: str, new: Mapping[Any, Any], dtype: type) -> None:
        values = (new.get(value, value) for value in self.frame[column])
        self.frame[column] = np.fromiter(values, dtype=dtype, count=len(self.frame))

    def _marked(self, rows: Any) -> list[tuple[int, dict[Any, Any]]]:
        marked = self.frame[np.asarray(rows, dtype=bool)]
        marked = marked[~marked.index.duplicated()]
        return list(zip(marked.index, marked.to_dict("records")))

    def complete(self) -> None:
        """Add the columns that the file lacks."""
        self.frame = completed(self.table, self.frame).set_axis(self.frame.index)

    def resolve(
        self, column: str, known: Collection[str], master: str, strict: bool = True
    ) -> None:
        """Refuse codes that `master` lacks. One stored as a number, or that looks the same, finds
        its twin."""
        if column not in self.frame:
            return
        codes = self.frame[column]
        strangers = codes[codes.notna() & ~codes.isin(known)]
        by_value = _by_value(known) if len(strangers) else {}
        by_looks = _by_looks(known) if len(strangers) else {}
        by_letters = _by_looks(known, str.casefold) if len(strangers) else {}
        matched: dict[str, Any] = {}
        recased = []
        for row, code in dict.fromkeys(strangers.items()):
            if is_nothing(code) and not self.table[column].filled:
                matched[code] = ""
                continue
            if len(alike := by_looks.get(_looks(code), [])) == 1:
                matched[code] = alike[0]
                continue
            if len(alike := by_letters.get(_looks(code).casefold(), [])) == 1:
                recased += [(row, code)] * (code not in matched)
                matched[code] = alike[0]
                continue
            twins = by_value.get(_as_number(code), [])
            if len(twins) == 1 and StoredAsNumber in (type(code), type(twins[0])):
                matched[code] = twins[0]
                continue
            if not strict:
                continue
            hint = (
                "" if self.findings.full else suggestion(code, twins or known, 0 if twins else 0.6)
            )
            self.findings.error(self.where, row, f'{column} "{code}" is not in {master}.{hint}')  # type: ignore[arg-type]
        for row, code in recased[:1]:
            more = f" The same goes for {counted(len(recased) - 1, 'more code')}." * (
                len(recased) > 1
            )
            cause = f'{column} "{code}" is read as "{matched[code]}".{more}'
            self.findings.note(self.where, row, cause)  # type: ignore[arg-type]
        self.frame[column] = pd.Series(
            [str(matched.get(code, code)) if isinstance(code, str) else code for code in codes],
            index=codes.index,
            dtype=object,
        )

    def merge_repeats(self) -> None:
        """Sum rows with one key, or require that they agree."""
        key, frame = list(self.table.key), self.frame
        repeated = frame.duplicated(key).to_numpy()
        if not repeated.any():
            return
        group = frame.groupby(key, sort=False, dropna=False).ngroup().to_numpy()
        self.frame = frame[~repeated].copy()
        if self.table.adds_up:
            quantity = frame["quantity"].fillna(self.table["quantity"].default)
            self.frame["quantity"] = np.bincount(group, quantity)
            return
        first = np.flatnonzero(~repeated)[group]
        advice = " If they are two operations, number them in a column operation." * (
            "operation" in key
        )
        for column in (column for column in self.table.columns if column.kind != "text"):
            cells = frame[column.name].replace("", np.nan) if column.is_text else frame[column.name]
            values = cells.astype(object).where(cells.notna(), column.default).to_numpy()
            for place in np.flatnonzero(values != values[first]):
                name = ", ".join(f'{k} "{frame[k].iloc[place]}"' for k in key[:1])
                self.findings.error(
                    self.where,
                    frame.index[place],
                    f"{name} is also in row {frame.index[first[place]]}, and the rows disagree "
                    f"on {column.name}: {_shown(values[place])} "
                    f"and {_shown(values[first[place]])}.{advice}",
                )


def parse_sheets(
    sheets: Mapping[str, Sheet],
    tables: Mapping[str, Table],
    options: ReadOptions,
    findings: Findings,
    known: Collection[str] = (),
) -> dict[str, Parsed]:
    """`known` are the plant's codes, for a table that is read by itself."""
    raws, codes = [], set(known)
    for name in sorted(sheets, key=lambda name: name not in ("items", "resources")):
        raw = split_sheet(sheets[name], Header(tables[name], options.columns), codes, findings)
        if raw is not None:
            raws.append(raw)
            if name in ("items", "resources"):
                codes.update(map(code_of, raw.columns[tables[name].key[0]].distinct))
    read = {
        "unit": _cells_of(raws, "items", "unit"),
        "site": _cells_of(raws, "inventory", "location"),
    }
    report_left_out((column for raw in raws for column in raw.left_out), read, findings)
    parser = CellParser(raws, options, findings)
    return {
        raw.table.name: Parsed(
            raw.table,
            raw.where,
            parser.frame(raw),
            findings,
            parser.units(raw),
            raw.period_name,
            frozenset(cells.trait for cells in raw.columns.values()),
        )
        for raw in raws
    }


def _cells_of(raws: list[RawTable], table: str, column: str) -> list[Any]:
    own = (raw for raw in raws if raw.table.name == table and column in raw.columns)
    return [cell for raw in own for cell in raw.columns[column].distinct]


def _shown(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value or "empty")


def _as_number(code: str) -> float:
    try:
        return float(code)
    except ValueError:
        return np.nan


def _looks(code: str) -> str:
    """Accents can be stored in two ways, and a space can be a non-breaking one."""
    return unicodedata.normalize("NFC", narrow(code)).replace("\xa0", " ")


def _by_looks(codes: Collection[str], fold: Callable[[str], str] = str) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for code in codes:
        found.setdefault(fold(_looks(code)), []).append(code)
    return found


def _by_value(codes: Collection[str]) -> dict[float, list[str]]:
    found: dict[float, list[str]] = {}
    for code in codes:
        if not np.isnan(value := _as_number(code)):
            found.setdefault(value, []).append(code)
    return found
