"""Typed tables on their way to a plant: the steps that every table goes through."""

import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lotwise.errors import suggestion
from lotwise.io.files.options import Findings, ReadOptions
from lotwise.io.files.sheets import Sheet
from lotwise.io.tables.cells import CellParser, StoredAsNumber
from lotwise.io.tables.headers import Header
from lotwise.problem.columns import Table
from lotwise.problem.plant import completed


@dataclass
class Parsed:
    """`frame` is indexed by the rows of the user's file."""

    table: Table
    where: str
    frame: pd.DataFrame
    findings: Findings

    def refuse(self, rows: Any, cause: str) -> None:
        """An error for each row in a mask. `cause` may name the row's cells in braces."""
        for row, cells in self._marked(rows):
            self.findings.error(self.where, row, cause.format(**cells))

    def warn(self, rows: Any, cause: str) -> None:
        """One warning for all the rows in a mask."""
        marked = self._marked(rows)
        if marked:
            more = f" So do {len(marked) - 1:,} more rows." if len(marked) > 1 else ""
            self.findings.warn(self.where, marked[0][0], cause.format(**marked[0][1]) + more)

    def _marked(self, rows: Any) -> list[tuple[int, dict[Any, Any]]]:
        marked = self.frame[np.asarray(rows, dtype=bool)]
        marked = marked[~marked.index.duplicated()]
        return list(zip(marked.index, marked.to_dict("records")))

    def complete(self) -> None:
        """Add the columns that the file lacks."""
        self.frame = completed(self.table, self.frame).set_axis(self.frame.index)

    def resolve(self, column: str, known: Collection[str], master: str) -> None:
        """Refuse codes that `master` lacks. One stored as a number, or that looks the same, finds
        its twin."""
        if column not in self.frame:
            return
        codes = self.frame[column]
        strangers = codes[codes.notna() & ~codes.isin(known)]
        by_value = _by_value(known) if len(strangers) else {}
        by_looks = _by_looks(known) if len(strangers) else {}
        matched = {}
        for row, code in dict.fromkeys(strangers.items()):
            if len(alike := by_looks.get(_looks(code), [])) == 1:
                matched[code] = alike[0]
                continue
            twins = by_value.get(_as_number(code), [])
            if len(twins) == 1 and StoredAsNumber in (type(code), type(twins[0])):
                matched[code] = twins[0]
                continue
            hint = (
                "" if self.findings.full else suggestion(code, twins or known, 0 if twins else 0.6)
            )
            self.findings.error(self.where, row, f'{column} "{code}" is not in {master}.{hint}')  # type: ignore[arg-type]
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
        for column in self.table.columns:
            cells = frame[column.name].replace("", np.nan) if column.is_text else frame[column.name]
            values = cells.astype(object).where(cells.notna(), column.default).to_numpy()
            for place in np.flatnonzero(values != values[first]):
                name = ", ".join(f'{k} "{frame[k].iloc[place]}"' for k in key[:1])
                self.findings.error(
                    self.where,
                    frame.index[place],
                    f"{name} is also in row {frame.index[first[place]]}, and the rows disagree "
                    f"on {column.name}: {_shown(values[place])} "
                    f"and {_shown(values[first[place]])}.",
                )


def parse_sheets(
    sheets: Mapping[str, Sheet],
    tables: Mapping[str, Table],
    options: ReadOptions,
    findings: Findings,
) -> dict[str, Parsed]:
    split = (Header(tables[k], options.columns).split(sheets[k], findings) for k in sheets)
    raws = [raw for raw in split if raw is not None]
    parser = CellParser(raws, options, findings)
    return {r.table.name: Parsed(r.table, r.where, parser.frame(r), findings) for r in raws}


def _shown(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value or "empty")


def _as_number(code: str) -> float:
    try:
        return float(code)
    except ValueError:
        return np.nan


def _looks(code: str) -> str:
    """Accents can be stored in two ways, and a space can be a non-breaking one."""
    return unicodedata.normalize("NFC", code).replace("\xa0", " ")


def _by_looks(codes: Collection[str]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for code in codes:
        found.setdefault(_looks(code), []).append(code)
    return found


def _by_value(codes: Collection[str]) -> dict[float, list[str]]:
    found: dict[float, list[str]] = {}
    for code in codes:
        if not np.isnan(value := _as_number(code)):
            found.setdefault(value, []).append(code)
    return found
