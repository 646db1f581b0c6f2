"""Read a plant from a folder, a workbook, DataFrames or a public instance file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from lotwise.errors import InputError, require_choice
from lotwise.io.files import text, workbook
from lotwise.io.files.options import Findings, ReadOptions
from lotwise.io.files.sheets import Sheet, assign_tables, frame_sheet
from lotwise.io.instances import formats as instances
from lotwise.io.tables.checks import check_plant
from lotwise.io.tables.headers import Header
from lotwise.io.tables.parsed import Parsed, parse_sheets
from lotwise.io.tables.periods import find_calendar, number_periods
from lotwise.problem.columns import Table
from lotwise.problem.plant import Problem
from lotwise.problem.schema import MAX_ITEMS, REQUIRED_TABLES, TABLES

PathLike = str | os.PathLike[str]
PlantSource = Problem | PathLike | Mapping[str, Any]


def read(
    source: PlantSource,
    *,
    bucket: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
    overtime_cost: float = 10_000,
) -> Problem:
    """Read and check a plant. All its errors come in one `InputError`.

    Args:
        source: A folder of CSV or TSV files, a workbook, a dict of DataFrames, or a Trigeiro
            (.DAT) or Tempelmeier-Derstroff (.TMP) instance.
        bucket: "day", "week" or "month": gathers dated rows into periods.
        decimal: "point" or "comma", where the numbers do not show which.
        date_order: "dmy" or "mdy", where the dates do not show which.
        encoding: The code page of files that are not Unicode.
        columns: Your headers to ours, as {"Artikel": "item", "Menge": "demand.quantity"}.
        overtime_cost: For Tempelmeier-Derstroff instances, which state none.
    """
    if isinstance(source, Problem):
        return source
    options = ReadOptions(bucket, decimal, date_order, encoding, columns or {})
    known = [(table.name, column) for table in TABLES.values() for column in table.names]
    for ours in options.columns.values():
        require_choice("column", ours, [f"{t}.{c}" if "." in ours else c for t, c in known])
    findings, name = Findings(), ""
    if not isinstance(source, Mapping):
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"A plant is a path or a dict of tables, not {type(source).__name__}.")
        path = Path(source).expanduser()
        name = path.resolve().name
        if path.is_file() and path.suffix.lower() in instances.SUFFIXES:
            source = instances.read_instance(path, overtime_cost)
    if isinstance(source, Mapping):
        found = assign_tables(((key, key) for key in source), TABLES.values(), findings)
        sheets = {table: frame_sheet(key, source[key]) for table, key in found.items()}
    elif path.is_dir():
        sheets = _folder_sheets(path, options, findings)
    elif path.is_file() and path.suffix.lower() in workbook.SUFFIXES:
        sheets = workbook.workbook_sheets(path, TABLES.values(), findings)
    elif path.exists():
        raise InputError(f"{path}: a plant is a folder of CSV files or an .xlsx workbook.")
    else:
        raise InputError(f"{path}: there is no such folder or file.")
    return _assemble(sheets, name, options, findings)


def file_sheets(
    files: Mapping[str, Path], tables: Mapping[str, Table], options: ReadOptions, findings: Findings
) -> dict[str, Sheet]:
    """One table from each file, be it text or a workbook."""
    sheets: dict[str, Sheet] = {}
    plain = {}
    for name, path in files.items():
        if not path.is_file():
            raise InputError(f"{path}: there is no such file.")
        if path.suffix.lower() not in workbook.SUFFIXES:
            plain[name] = path
            continue
        sheets |= workbook.workbook_sheets(path, [tables[name]], findings)
        if name not in sheets:
            raise InputError(f'{path.name}: no sheet is named "{name}".')
    contents = text.decode(list(plain.values()), options.encoding, findings)
    for (name, path), content in zip(plain.items(), contents):
        header = Header(tables[name], options.columns)
        sheets[name] = text.text_sheet(path.name, content, header.recognised)
    return sheets


def _folder_sheets(folder: Path, options: ReadOptions, findings: Findings) -> dict[str, Sheet]:
    paths = [
        path
        for path in sorted(folder.iterdir())
        if path.suffix.lower() in (*text.SUFFIXES, *workbook.SUFFIXES, ".xls", ".ods")
        and not path.name.startswith((".", "~$"))
    ]
    found = assign_tables(((path.name, path.stem) for path in paths), TABLES.values(), findings)
    return file_sheets({k: folder / file for k, file in found.items()}, TABLES, options, findings)


def _assemble(
    sheets: Mapping[str, Sheet], name: str, options: ReadOptions, findings: Findings
) -> Problem:
    if "items" in sheets and len(sheets["items"].rows) > MAX_ITEMS:
        _check_item_count(sheets["items"], options)
    tables = parse_sheets(sheets, TABLES, options, findings)
    _require_tables(sheets, tables, name, findings)
    _resolve_codes(sheets, tables)
    calendar = find_calendar(tables, options.bucket)
    for parsed in tables.values():
        before = findings.count
        number_periods(parsed, calendar)
        if findings.count == before and _has_sound_keys(parsed):
            parsed.complete()
            parsed.merge_repeats()
    findings.raise_errors()
    frames = {key: parsed.frame for key, parsed in tables.items()}
    problem = Problem(frames, calendar, name)
    check_plant(problem, tables)
    findings.raise_errors()
    return problem


def _check_item_count(sheet: Sheet, options: ReadOptions) -> None:
    """Before any other table is parsed, so that the refusal comes at once."""
    raw = Header(TABLES["items"], options.columns).split(sheet, Findings())
    count = len(set(raw.columns["item"].distinct) - {None}) if raw else 0
    if count > MAX_ITEMS:
        raise InputError(f"{sheet.where}: {count:,} items, past the limit of {MAX_ITEMS:,} items.")


def _has_sound_keys(parsed: Parsed) -> bool:
    keys = [column.name for column in parsed.table.columns if column.filled]
    return not parsed.frame[keys].isna().any(axis=None)


def _require_tables(
    sheets: Mapping[str, Sheet], tables: Mapping[str, Parsed], name: str, findings: Findings
) -> None:
    """Stop here without items or a horizon: every later error would only follow from that."""
    lacking = [key for key in REQUIRED_TABLES if key not in tables or tables[key].frame.empty]
    if "demand" in tables and "periods" in tables and len(tables["periods"].frame):
        lacking = [key for key in lacking if key != "demand"]
    for key in lacking:
        if key not in sheets:
            cause = f"the {key} table is missing: a file {key}.csv, or a sheet or key {key}."
            findings.error(name or "plant", None, cause)
        elif key in tables or not findings.count:
            findings.error(sheets[key].where, None, "the table has no rows.")
    if lacking:
        findings.raise_errors()


def _resolve_codes(sheets: Mapping[str, Sheet], tables: dict[str, Parsed]) -> None:
    if "resources" not in sheets and "capacity" in tables:
        capacity = tables["capacity"]
        named = capacity.frame[["resource"]].dropna().drop_duplicates()
        tables["resources"] = Parsed(TABLES["resources"], capacity.where, named, capacity.findings)
    for master in dict.fromkeys(
        c.refers_to for t in TABLES.values() for c in t.columns if c.refers_to
    ):
        if master in sheets and master not in tables and tables["items"].findings.count:
            continue  # its header is wrong, and that has been said
        key = TABLES[master].key[0]
        codes = tables[master].frame[key] if master in tables else pd.Series([])
        known = dict.fromkeys(codes.dropna())
        where = tables[master].where if master in tables else f"{master}.csv, which is missing"
        for parsed in tables.values():
            for column in parsed.table.columns:
                if column.refers_to == master or (parsed.table.name, column.name) == (master, key):
                    parsed.resolve(column.name, known, where)
