"""Read a plant from a folder, a workbook, DataFrames or a public instance file."""

import os
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

from lotwise.errors import InputError, require_choice
from lotwise.io.files import text, workbook
from lotwise.io.files.options import Findings, ReadOptions
from lotwise.io.files.ownership import own_files
from lotwise.io.files.settings import FILE_NAME, with_settings
from lotwise.io.files.sheets import Sheet, assign_tables, frame_sheet
from lotwise.io.instances import formats as instances
from lotwise.io.tables.headers.matching import Header, mapping_target
from lotwise.io.tables.headers.splitting import split_sheet
from lotwise.io.tables.normalise.assembly import assemble
from lotwise.io.tables.values.parsed import parse_sheets
from lotwise.problem.data.catalogue import TABLES
from lotwise.problem.data.columns import Table
from lotwise.problem.data.schema import MAX_ITEMS
from lotwise.problem.plant import Problem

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
    if "items" in sheets and len(sheets["items"].rows) > MAX_ITEMS:
        _check_item_count(sheets["items"], options)
    return assemble(
        sheets, parse_sheets(sheets, TABLES, options, findings), name, options, findings
    )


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


def _check_item_count(sheet: Sheet, options: ReadOptions) -> None:
    """Before any other table is parsed, so that the refusal comes at once."""
    raw = split_sheet(sheet, Header(TABLES["items"], options.columns), (), Findings(quiet=True))
    count = len(set(raw.columns["item"].distinct) - {None}) if raw else 0
    if count > MAX_ITEMS:
        raise InputError(f"{sheet.where}: {count:,} items, past the limit of {MAX_ITEMS:,} items.")
