"""`describe`: how a plant is read, whether or not it reads yet."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from lotwise.errors import InputError
from lotwise.io.files.options import Findings, ReadOptions
from lotwise.io.files.settings import FILE_NAME, settings_text
from lotwise.io.files.sheets import guess_table
from lotwise.io.tables.reading import PathLike, PlantSource, all_options, read_with
from lotwise.problem import display
from lotwise.problem.data.catalogue import TABLES
from lotwise.problem.plant import Problem

_LIMITS = ("safety_stock", "min_lot", "max_lot", "lot_multiple")
"""A guess at one of these can make a plant infeasible, so the user has to take it up."""


@dataclass(frozen=True, eq=False, repr=False)
class Description:
    """Printing it shows all of this."""

    problem: Problem | None
    """None if the plant does not read yet."""
    tables: pd.DataFrame
    """source, table, rows, quantity: the rows and the sum of the quantities, as the source has
    them"""
    columns: pd.DataFrame
    """source, header, column, unit, guess. `column` is empty for a header that is left out"""
    errors: tuple[str, ...]
    notes: tuple[str, ...]
    settings: str
    """A lotwise.toml to start from: the options given, and guesses that are marked as such."""

    def __repr__(self) -> str:
        lines = []
        for source, table, rows, total in self.tables.itertuples(index=False):
            size = f", {display.counted(int(rows), 'row')}" if pd.notna(rows) else ""
            size += f", quantities sum to {display.amount(total)}" if pd.notna(total) else ""
            lines.append(f"{source}: {table or 'left out'}{size}")
            own = self.columns[self.columns["source"] == source]
            used = own[own["column"] != ""]
            for header, column, unit in zip(used["header"], used["column"], used["unit"]):
                lines.append(f"  {header} -> {column}" + f" ({unit})" * bool(unit))
            if len(left := own["header"][own["column"] == ""]):
                lines.append(f"  left out: {', '.join(left)}")
        if self.problem is not None:
            lines += ["", *_as_planned(self.problem)]
        for title, texts in (("Notes", self.notes), ("It does not read yet", self.errors)):
            lines += ["", f"{title}:", *(f"  - {text}" for text in texts)] if texts else []
        return "\n".join(lines)


def describe(
    plant: PlantSource, *, save: bool = False, settings: PathLike | None = None, **reading: Any
) -> Description:
    """Show each file's table, each header's column, the periods, and what is left out or missing.

    Args:
        save: Write `Description.settings` as the folder's lotwise.toml. One that exists is kept.
        settings, reading: As for `read`.
    """
    source = plant.tables if isinstance(plant, Problem) else plant
    overtime_cost = reading.pop("overtime_cost", 10_000)
    given = ReadOptions(**{name: value for name, value in reading.items() if value is not None})
    options = all_options(source, given, settings)
    problem, findings, errors = _attempt(source, options, overtime_cost)
    if not findings.sources and errors:
        raise InputError("\n".join(errors))
    totals = {where.partition(", sheet")[0]: found for where, found in findings.totals.items()}
    totals |= findings.totals
    columns = pd.DataFrame(
        findings.headings, columns=["source", "header", "column", "unit", "guess"]
    )
    own = columns["source"].isin(findings.sources)
    columns["source"] = columns["source"].where(
        own, columns["source"].map(lambda s: s.partition(", sheet")[0])
    )
    rows = [
        (where, table, *totals.get(where, (None, None)))
        for where, table in findings.sources.items()
    ]
    described = Description(
        problem,
        pd.DataFrame(rows, columns=["source", "table", "rows", "quantity"]),
        columns,
        errors,
        tuple(dict.fromkeys(findings.notes)),
        _guessed_settings(source, options, findings, errors),
    )
    if save:
        _save(source, described.settings)
    return described


def periods_text(problem: Problem) -> str:
    calendar = problem.calendar
    length = (
        f"A period is {calendar.length_text}"
        if calendar.length_text
        else "Their length is not stated"
    )
    return (
        f"{problem.horizon:,}, from {calendar.text(1)} (today) to "
        f"{calendar.text(problem.horizon)}. {length}."
    )


def _as_planned(problem: Problem) -> list[str]:
    items, bom = problem.table("items"), problem.table("bom")
    in_force = ~(bom["valid_to"] < 1) & ~(bom["valid_from"] > problem.horizon)
    totals = {name: problem.table(name)["quantity"].sum() for name in ("demand", "receipts")}
    totals["stock"] = items["on_hand"].sum()
    return [
        f"Periods: {periods_text(problem)}",
        f"Items: {len(items):,}. Resources: {len(problem.resources):,}. BOM lines in force: "
        f"{in_force.sum():,}.",
        f"Totals: "
        f"{', '.join(f'{name} {display.amount(total)}' for name, total in totals.items())}.",
        f"Longest lead time: {display.counted(int(items['lead_time'].fillna(0).max()), 'period')}.",
    ]


def _attempt(
    source: Any, options: ReadOptions, overtime_cost: float = 10_000
) -> tuple[Problem | None, Findings, tuple[str, ...]]:
    findings = Findings(quiet=True)
    try:
        return read_with(source, options, findings, overtime_cost), findings, ()
    except InputError as error:
        return (
            None,
            findings,
            tuple(dict.fromkeys([*findings.errors, *str(error).splitlines()])),
        )


def _guessed_settings(
    source: Any, options: ReadOptions, findings: Findings, errors: tuple[str, ...]
) -> str:
    """Tables first, then their columns, then periods: each guess shows what the next needs."""
    remarks: dict[str, str] = {}
    tables, missing = {}, [name for name in TABLES if name not in findings.sources.values()]
    for where in (where for where, table in findings.sources.items() if not table):
        stem = where.rpartition(", sheet ")[2] if ", sheet " in where else Path(where).stem
        if stem not in options.tables and (table := guess_table(stem, missing)):
            tables[stem] = table
            missing.remove(table)
    if tables:
        options = replace(options, tables={**options.tables, **tables})
        _, findings, errors = _attempt(source, options)
    columns: dict[str, str] = {}
    for _, header, _, _, guess in (heading for heading in findings.headings if heading.guess):
        columns[header] = guess.partition(".")[2] if header in columns else guess
    offered = {k: columns.pop(k) for k in list(columns) if columns[k].split(".")[-1] in _LIMITS}
    remarks |= dict.fromkeys(offered, "a guess, and a hard limit: take it up if you want that")
    if columns:
        options = replace(options, columns={**options.columns, **columns})
        _, findings, errors = _attempt(source, options)
    remarks |= dict.fromkeys([*tables, *columns], "a guess: check it")
    if options.bucket is None and any("--bucket" in error for error in errors):
        options, remarks["bucket"] = replace(options, bucket="week"), "a guess: day, week or month"
    return settings_text(options, remarks, offered)


def _save(source: Any, text: str) -> None:
    if not isinstance(source, str | Path) or not Path(source).expanduser().exists():
        raise InputError("Only a plant in a folder or a workbook has a place for a lotwise.toml.")
    place = Path(source).expanduser()
    path = (place if place.is_dir() else place.parent) / FILE_NAME
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists, and is kept as it is.") from None
