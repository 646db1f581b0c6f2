"""Read a plant from a folder, a workbook, DataFrames or a public instance file."""

import os
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from lotwise.errors import InputError, require_choice
from lotwise.io.files import text, workbook
from lotwise.io.files.options import Findings, ReadOptions
from lotwise.io.files.ownership import own_files
from lotwise.io.files.settings import FILE_NAME, with_settings
from lotwise.io.files.sheets import Sheet, assign_tables, frame_sheet
from lotwise.io.instances import formats as instances
from lotwise.io.tables import folding
from lotwise.io.tables.bom_forms import plain_lines
from lotwise.io.tables.checks import check_plant
from lotwise.io.tables.converting import convert_units
from lotwise.io.tables.headers import Header, mapping_target
from lotwise.io.tables.parsed import Parsed, parse_sheets
from lotwise.io.tables.periods import Timeline, find_timeline, is_open_ended, number_periods
from lotwise.io.tables.splitting import split_sheet
from lotwise.problem.columns import Table
from lotwise.problem.plant import Problem
from lotwise.problem.schema import MAX_ITEMS, REQUIRED_TABLES, TABLES

PathLike = str | os.PathLike[str]
PlantSource = Problem | PathLike | Mapping[str, Any]


def read(
    source: PlantSource,
    *,
    today: date | str | int | None = None,
    bucket: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
    tables: Mapping[str, str] | None = None,
    settings: PathLike | None = None,
    overtime_cost: float = 10_000,
) -> Problem:
    """Read and check a plant. All its errors come in one `InputError`.

    Args:
        source: A folder of CSV or TSV files, a workbook, a dict of DataFrames, or a Trigeiro
            (.DAT) or Tempelmeier-Derstroff (.TMP) instance.
        today: A date, an ISO week or a period's number. Planning starts with its period.
        bucket: "day", "week" or "month": gathers dated rows, or says what numbered periods are.
        decimal: "point" or "comma", where the numbers do not show which.
        date_order: "dmy" or "mdy", where the dates do not show which.
        encoding: The code page of files that are not Unicode.
        columns: Your headers to ours, as {"Artikel": "item", "Tage": "items.lead_time (days)"}.
        tables: Your files or sheets to our tables, as {"Stueckliste": "bom"}.
        settings: A TOML file of these options. A folder's lotwise.toml is found by itself.
        overtime_cost: For Tempelmeier-Derstroff instances, which state none.
    """
    if isinstance(source, Problem):
        if today is None:
            return source
        return read(source.tables, today=today).replace(source.name)
    given = ReadOptions(bucket, decimal, date_order, encoding, columns or {}, tables or {}, today)
    return read_with(source, all_options(source, given, settings), Findings(), overtime_cost)


def all_options(source: Any, given: ReadOptions, settings: PathLike | None) -> ReadOptions:
    if settings is None and isinstance(source, str | os.PathLike):
        beside = Path(source).expanduser() / FILE_NAME
        settings = beside if beside.is_file() else None
    options = given if settings is None else with_settings(given, Path(settings).expanduser())
    for table, column, _ in map(mapping_target, options.columns.values()):
        if table:
            require_choice("table", table, TABLES)
        if column:
            among = [TABLES[table]] if table else TABLES.values()
            require_choice("column", column, dict.fromkeys(c for one in among for c in one.names))
    for table in filter(None, options.tables.values()):
        require_choice("table", table, TABLES)
    return options


def read_with(
    source: Any, options: ReadOptions, findings: Findings, overtime_cost: float
) -> Problem:
    name = ""
    if not isinstance(source, Mapping):
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"A plant is a path or a dict of tables, not {type(source).__name__}.")
        path = Path(source).expanduser()
        name = path.resolve().name
        if path.is_file() and path.suffix.lower() in instances.SUFFIXES:
            source = instances.read_instance(path, overtime_cost)
    if isinstance(source, Mapping):
        found = assign_tables(
            ((key, key) for key in source), TABLES.values(), findings, options.tables
        )
        sheets = {table: frame_sheet(key, source[key]) for table, key in found.items()}
    elif path.is_dir():
        sheets = _folder_sheets(path, options, findings)
    elif path.is_file() and path.suffix.lower() in workbook.SUFFIXES:
        sheets = workbook.workbook_sheets(path, TABLES.values(), findings, options.tables)
    elif path.exists():
        raise InputError(f"{path}: a plant is a folder of CSV files or a workbook.")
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
        sheets |= workbook.workbook_sheets(path, [tables[name]], findings, options.tables)
        if name not in sheets:
            raise InputError(f'{path.name}: no sheet is named "{name}".')
    contents = text.decode(list(plain.values()), options.encoding, findings)
    for (name, path), content in zip(plain.items(), contents):
        header = Header(tables[name], options.columns)
        sheets[name] = text.text_sheet(path.name, content, header.recognised)
    return sheets


def _folder_sheets(folder: Path, options: ReadOptions, findings: Findings) -> dict[str, Sheet]:
    results = own_files(folder)
    paths = [
        path
        for path in sorted(folder.iterdir())
        if path.suffix.lower() in (*text.SUFFIXES, *workbook.SUFFIXES)
        and not path.name.startswith((".", "~$"))
        and path.name not in results
    ]
    names = ((path.name, path.stem) for path in paths)
    found = assign_tables(names, TABLES.values(), findings, options.tables)
    return file_sheets({k: folder / file for k, file in found.items()}, TABLES, options, findings)


def _assemble(
    sheets: Mapping[str, Sheet], name: str, options: ReadOptions, findings: Findings
) -> Problem:
    if "items" in sheets and len(sheets["items"].rows) > MAX_ITEMS:
        _check_item_count(sheets["items"], options)
    tables = parse_sheets(sheets, TABLES, options, findings)
    for parsed in tables.values():
        total = parsed.frame["quantity"].sum() if "quantity" in parsed.frame else None
        findings.totals[parsed.where] = parsed.frame.index.nunique(), total
    _require_tables(sheets, tables, name, findings)
    timeline = find_timeline(tables, options)
    convert_units(tables.values(), timeline.calendar)
    folding.drop_master_totals(tables)
    if "bom" in tables and len(tables["bom"].frame):
        plain_lines(tables["bom"], *(set(tables[key].frame["item"]) for key in REQUIRED_TABLES))
    _resolve_codes(sheets, tables)
    for parsed in tables.values():
        before = findings.count
        number_periods(parsed, timeline)
        if findings.count == before and _has_sound_keys(parsed):
            parsed.complete()
            if parsed.table.name == "routing":
                folding.note_equal_operations(parsed)
            parsed.merge_repeats()
    findings.raise_errors()
    if "inventory" in tables:
        folding.add_inventory(tables["items"], tables.pop("inventory"))
    if "routing" in tables and (tables["routing"].frame["operation"] != "").any():
        folding.add_up_operations(tables["routing"])
    frames = {key: parsed.frame for key, parsed in tables.items()}
    frames["periods"] = _listed_periods(frames, timeline)
    problem = Problem(frames, timeline.calendar, name)
    check_plant(problem, tables)
    findings.raise_errors()
    problem.notes = tuple(dict.fromkeys(findings.notes))
    return problem


def _listed_periods(frames: Mapping[str, pd.DataFrame], timeline: Timeline) -> pd.DataFrame:
    """With a `today`, the demand no longer shows where the horizon starts."""
    listed = frames.get("periods", pd.DataFrame({"period": [], "length": []}))
    open_ended = is_open_ended(listed)
    if timeline.today is None and not (open_ended and len(listed)):
        return listed
    ends = [listed["period"], *[frames["demand"]["period"]] * open_ended]
    return numbered_periods(listed, int(max(end.max() for end in ends if len(end))), open_ended)


def numbered_periods(listed: pd.DataFrame, horizon: int, open_ended: bool) -> pd.DataFrame:
    """A `periods` table with every period, that starts today."""
    periods = pd.Series(range(1, horizon + 1))
    return pd.DataFrame(
        {
            "period": periods,
            "length": periods.map(dict(zip(listed["period"], listed["length"]))),
            "today": periods.where(periods == 1),
            "open_end": (periods / horizon).where((periods == horizon) & open_ended),
        }
    )


def _check_item_count(sheet: Sheet, options: ReadOptions) -> None:
    """Before any other table is parsed, so that the refusal comes at once."""
    raw = split_sheet(sheet, Header(TABLES["items"], options.columns), (), Findings(quiet=True))
    count = len(set(raw.columns["item"].distinct) - {None}) if raw else 0
    if count > MAX_ITEMS:
        raise InputError(f"{sheet.where}: {count:,} items, past the limit of {MAX_ITEMS:,} items.")


def _has_sound_keys(parsed: Parsed) -> bool:
    keys = [c.name for c in parsed.table.columns if c.filled and c.name in parsed.frame]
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
            cause += f' If yours has another name, add --table "NAME={key}".'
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
