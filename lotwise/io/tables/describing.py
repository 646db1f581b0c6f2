"""`describe`: report how a plant's files are interpreted, even if they still have errors."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from lotwise.errors import InputError
from lotwise.io.files.options import Action, Findings, Heading, ReadOptions
from lotwise.io.files.settings import FILE_NAME, settings_text
from lotwise.io.files.sheets import guess_table, plain
from lotwise.io.tables.plausibility import doubts
from lotwise.io.tables.reading import PathLike, PlantSource, all_options, read_with
from lotwise.problem import display
from lotwise.problem.data.catalogue import TABLES
from lotwise.problem.plant import Problem

_GUESS = "a guess: check it"
_LIMITS = ("safety_stock", "min_lot", "max_lot", "lot_multiple")
"""A wrong guess at these columns can make a plant infeasible, so it is suggested, not applied."""


@dataclass(frozen=True, eq=False, repr=False)
class Description:
    """The result of `describe`. Print it for a readable report."""

    problem: Problem | None
    """None if errors prevent the plant from being read."""
    tables: pd.DataFrame
    """Columns: source, table, rows (their total number), quantity (the unconverted sum over the
    rows that no status or filter leaves out), kept (the number of rows that are used)."""
    columns: pd.DataFrame
    """source, header, column, unit, guess. `column` is empty for a header that is left out"""
    errors: tuple[str, ...]
    notes: tuple[str, ...]
    settings: str
    """A lotwise.toml to start from: the options given, marked guesses, and what is left out."""
    actions: pd.DataFrame
    """source, rows, action: the rows that were left out, and why, and each conversion"""
    doubts: tuple[str, ...]
    """Warnings about implausible data, such as a load of many times the capacity."""

    def __repr__(self) -> str:
        lines = []
        for source, table, rows, total, kept in self.tables.itertuples(index=False):
            size = f", {display.counted(int(rows), 'row')}" if pd.notna(rows) else ""
            size += f", {kept:,.0f} kept" if pd.notna(rows) and kept != rows else ""
            size += f", quantities sum to {display.amount(total)}" if pd.notna(total) else ""
            lines.append(f"{source}: {table or 'left out'}{size}")
            own = self.columns[self.columns["source"] == source]
            used = own[own["column"] != ""]
            for header, column, unit in zip(used["header"], used["column"], used["unit"]):
                lines.append(f"  {header} -> {column}" + f" ({unit})" * bool(unit))
            if len(left := own["header"][own["column"] == ""]):
                lines.append(f"  left out: {', '.join(left)}")
            for _, count, action in self.actions[self.actions["source"] == source].to_numpy():
                lines.append(f"  {display.counted(count, 'row')}: {action}")
        if self.problem is not None:
            lines += ["", *_as_planned(self.problem)]
        for title, texts in (
            ("Notes", self.notes),
            ("Unlikely, so check the units", self.doubts),
            ("It does not read yet", self.errors),
        ):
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
    given = ReadOptions.of(**reading)
    options = all_options(source, given, settings)
    problem, findings, errors = _attempt(source, options, overtime_cost)
    if not findings.sources and errors:
        raise InputError("\n".join(errors))
    source_of = partial(_source_of, findings)
    sizes = {
        source_of(where): (rows, total, rows - findings.left_out[where])
        for where, (rows, total) in findings.totals.items()
    }
    rows = [(s, table, *sizes.get(s, [None] * 3)) for s, table in findings.sources.items()]
    columns = pd.DataFrame(findings.headings, columns=Heading._fields)
    actions = pd.DataFrame(findings.actions, columns=Action._fields)
    described = Description(
        problem,
        pd.DataFrame(rows, columns=["source", "table", "rows", "quantity", "kept"]),
        columns.assign(source=columns["source"].map(source_of)),
        errors,
        tuple(dict.fromkeys(findings.notes)),
        _guessed_settings(source, options, findings, errors),
        actions.assign(source=actions["source"].map(source_of)),
        () if problem is None else doubts(problem),
    )
    if save:
        _save(source, described.settings)
    return described


def periods_text(problem: Problem) -> str:
    calendar = problem.calendar
    length = calendar.length_text
    length = f"A period is {length}" if length else "Their length is not stated"
    first, last = calendar.text(1), calendar.text(problem.horizon)
    if calendar.today:  # it lies within the first period
        return f"{problem.horizon:,}, from {first} to {last}. {length}. Today is {calendar.today}."
    return f"{problem.horizon:,}, from {first} (today) to {last}. {length}."


def _as_planned(problem: Problem) -> list[str]:
    items, bom = problem.table("items"), problem.table("bom")
    in_force = ~(bom["valid_to"] < 1) & ~(bom["valid_from"] > problem.horizon)
    totals = {name: problem.table(name)["quantity"].sum() for name in ("demand", "receipts")}
    totals["stock"] = items["on_hand"].sum() + problem.table("inventory")["quantity"].sum()
    if len(problem.table("forecast")):
        totals["forecast beyond the orders"] = problem.forecast.sum()
    lead_times = [*items["lead_time"].fillna(0), *problem.table("routing")["lead_time"].dropna()]
    sums = ", ".join(f"{name} {display.amount(total)}" for name, total in totals.items())
    return [
        f"Periods: {periods_text(problem)}",
        f"Items: {len(items):,}. Resources: {len(problem.resources):,}. BOM lines in force: "
        f"{in_force.sum():,}.",
        f"Totals: {sums}.",
        f"Longest lead time: {display.counted(int(max(lead_times)), 'period')}.",
    ]


def _attempt(
    source: Any, options: ReadOptions, overtime_cost: float = 10_000
) -> tuple[Problem | None, Findings, tuple[str, ...]]:
    findings = Findings(quiet=True)
    try:
        return read_with(source, options, findings, overtime_cost), findings, ()
    except InputError as error:
        return None, findings, tuple(dict.fromkeys([*findings.errors, *str(error).splitlines()]))


def _guessed_settings(
    source: Any, options: ReadOptions, findings: Findings, errors: tuple[str, ...]
) -> str:
    """Draft a lotwise.toml by guessing tables, columns and then periods, rereading after each."""
    remarks: dict[tuple[str, ...], str] = {}
    files = dict(options.files)

    def entry_of(where: str) -> tuple[str, dict[str, Any]]:
        """A source's key in `files`, and an editable copy of its entry, now stored in `files`."""
        stem = _stem(_source_of(findings, where))
        name = next((name for name in files if plain(name) in (plain(stem), plain(where))), stem)
        given = files.get(name, {})
        entry, *others = given if isinstance(given, list | tuple) and given else [given or {}]
        entry = dict(entry)
        files[name] = [entry, *others] if others else entry
        return name, entry

    missing = [name for name in TABLES if name not in findings.sources.values()]
    said = {plain(name) for name in (*options.tables, *options.files)}
    for where in (where for where, table in findings.sources.items() if not table):
        if plain(_stem(where)) not in said and (table := guess_table(_stem(where), missing)):
            name, entry = entry_of(where)
            entry["table"], remarks["files", name, "table"] = table, _GUESS
            missing.remove(table)
    if files != options.files:
        options = replace(options, files=dict(files))
        _, findings, errors = _attempt(source, options)
    for where, header, _, _, guess in (heading for heading in findings.headings if heading.guess):
        (name, entry), column = entry_of(where), guess.partition(".")[2]
        if column in _LIMITS:
            remarks["files", name, "columns", header] = f'"{column}" here would set a limit'
        elif isinstance(files[name], dict):  # a file that feeds several tables gets no guesses
            entry["columns"] = {**entry.get("columns", {}), header: column}
            remarks["files", name, "columns", header] = _GUESS
    if files != options.files:
        options = replace(options, files=dict(files))
        _, findings, errors = _attempt(source, options)
    if options.bucket is None and any("--bucket" in text for text in (*errors, *findings.notes)):
        options = replace(options, bucket="week")
        remarks[("bucket",)] = "a guess: day, week or month"
        _, findings, errors = _attempt(source, options)
    if options.create_items is None and findings.wants_items:
        options, remarks[("create_items",)] = replace(options, create_items=True), _GUESS
    for where in (w for w in findings.unread_sources if not any(w in error for error in errors)):
        name, entry = entry_of(where) if where in findings.sources else (where, {})
        files[name], remarks["files", name, "table"] = entry | {"table": ""}, "left out"
    for left in findings.unread_columns:
        if not any(f'"{left.header}"' in error for error in errors):  # the user has to decide
            name, entry = entry_of(left.where)
            entry["columns"] = {**entry.get("columns", {}), left.header: ""}
            advice = " ".join(left.advice.split()) or "left out"
            remarks.setdefault(("files", name, "columns", left.header), advice)
    return settings_text(replace(options, files=files), remarks)


def _source_of(findings: Findings, where: str) -> str:
    """The source that a location belongs to. For a workbook in a folder, that is its file name."""
    return where if where in findings.sources else where.partition(", sheet")[0]


def _stem(where: str) -> str:
    return where.rpartition(", sheet ")[2] if ", sheet " in where else Path(where).stem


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
