"""Read a plant from a folder, a workbook, DataFrames or a public instance file."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

from lotwise.errors import InputError, require_choice
from lotwise.io.files import text, workbook
from lotwise.io.files.options import FileMapping, Findings, ReadOptions, file_mappings
from lotwise.io.files.ownership import own_files
from lotwise.io.files.settings import FILE_NAME, with_settings
from lotwise.io.files.sheets import (
    Source,
    assign_tables,
    frame_sheet,
    is_ignored,
    note_unread,
    plain,
)
from lotwise.io.instances import formats as instances
from lotwise.io.tables.headers.matching import Header, mapping_target
from lotwise.io.tables.headers.splitting import split_sheet
from lotwise.io.tables.normalise.assembly import assemble
from lotwise.io.tables.values.parsed import parse_sources
from lotwise.problem.data.catalogue import TABLES
from lotwise.problem.data.columns import Table
from lotwise.problem.data.schema import MAX_ITEMS
from lotwise.problem.plant import Problem

PathLike = str | os.PathLike[str]
PlantSource = Problem | PathLike | Mapping[str, Any]


@dataclass(frozen=True)
class Overlay(os.PathLike[str]):
    """A plant's path, and a folder whose tables replace the plant's."""

    plant: Path
    folder: Path

    def __fspath__(self) -> str:
        return str(self.plant)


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
    files: Mapping[str, Any] | None = None,
    workdays: Sequence[str] | str | None = None,
    holidays: Sequence[date | str] | str | None = None,
    create_items: bool | None = None,
    carrying_rate: float | None = None,
    settings: PathLike | None = None,
    overtime_cost: float = 10_000,
) -> Problem:
    """Read and check a plant. All its errors come in one `InputError`.

    Args:
        source: A folder of CSV or TSV files, a workbook, a dict of DataFrames, or a Trigeiro
            (.DAT), multi-plant (.dat) or Tempelmeier-Derstroff (.TMP) instance.
        today: A date, an ISO week or a period's number. Planning starts with its period.
        bucket: "day", "week" or "month": gathers dated rows, or says what numbered periods are.
        decimal: "point" or "comma", where the numbers do not show which.
        date_order: "dmy" or "mdy", where the dates do not show which.
        encoding: The code page of files that are not Unicode.
        columns: Your headers to ours, as {"Artikel": "item", "Tage": "items.lead_time (days)"}.
        tables: Your files or sheets to our tables, as {"Stueckliste": "bom"}.
        files: By file, sheet or key, its own `table`, `columns`, and rows to `keep` or `drop`, as
            {"Open": {"table": "receipts", "keep": {"Status": ["To Receive"]}}}.
        workdays: Such as ["Mon", "Tue", "Wed"] or "Mon-Fri". By default every day is worked.
        holidays: Dates, or a country's code such as "DE" or "DE-BY", or a list with both.
        create_items: Add the items that only the BOM, the demand or the forecast names.
        carrying_rate: The share of an item's value that a year in stock costs, for a dated plant
            with no holding costs. The default is 0.25.
        settings: A TOML file of these options. A lotwise.toml in the folder, or beside the
            workbook, is found by itself.
        overtime_cost: For Tempelmeier-Derstroff instances, which state none.
    """
    given = {name: value for name, value in locals().items() if name in ReadOptions.__match_args__}
    if isinstance(source, Problem):
        given = {name: given[name] for name in ("today", "workdays", "holidays", "carrying_rate")}
        if all(value is None for value in given.values()):
            return source
        again = read_with(source.tables, ReadOptions.of(**given), Findings(), overtime_cost)
        again.notes = tuple(dict.fromkeys((*source.notes, *again.notes)))
        return again.replace(source.name)
    options = all_options(source, ReadOptions.of(**given), settings)
    return read_with(source, options, Findings(), overtime_cost)


def all_options(source: Any, given: ReadOptions, settings: PathLike | None) -> ReadOptions:
    if settings is None and isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        beside = (path.parent if path.suffix.lower() in workbook.SUFFIXES else path) / FILE_NAME
        settings = beside if beside.is_file() else None
    options = given if settings is None else with_settings(given, Path(settings).expanduser())
    own = [m for name, entry in options.files.items() for m in file_mappings(name, entry)]
    for table in filter(None, [*options.tables.values(), *(mapping.table for mapping in own)]):
        require_choice("table", table, TABLES)
    for mapping in (FileMapping(columns=options.columns), *own):
        for scope, column, _ in map(mapping_target, mapping.columns.values()):
            if table := scope or mapping.table or "":
                require_choice("table", table, TABLES)
            if column:
                among = [TABLES[table]] if table else TABLES.values()
                require_choice("column", column, dict.fromkeys(c for t in among for c in t.names))
    return options


def read_with(
    source: Any, options: ReadOptions, findings: Findings, overtime_cost: float
) -> Problem:
    name, overlay = "", source if isinstance(source, Overlay) else None
    if not isinstance(source, Mapping):
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"A plant is a path or a dict of tables, not {type(source).__name__}.")
        path = Path(source).expanduser()
        name = path.resolve().name
        if path.is_file() and path.suffix.lower() in instances.SUFFIXES:
            source = instances.read_instance(path, overtime_cost)
    if isinstance(source, Mapping):
        found = assign_tables(((key, key) for key in source), TABLES.values(), findings, options)
        sources = [Source(table, frame_sheet(key, source[key]), own) for key, table, own in found]
    elif path.is_dir():
        sources = _folder_sources(path, options, findings)
    elif path.is_file() and path.suffix.lower() in workbook.SUFFIXES:
        sources = workbook.workbook_sources(path, TABLES.values(), findings, options)
    elif path.exists():
        raise InputError(f"{path}: a plant is a folder of CSV files or a workbook.")
    else:
        raise InputError(f"{path}: there is no such folder or file.")
    if overlay is not None:
        sources = _overlaid(sources, overlay.folder, options, findings)
    for one in sources:
        if one.table == "items" and len(one.sheet.rows) > MAX_ITEMS:
            _check_item_count(one, options)
    has_forecast = any(one.table == "forecast" for one in sources)
    files = parse_sources(sources, TABLES, options, findings, keeps_fulfilled=has_forecast)
    return assemble({one.table: one.sheet.where for one in sources}, files, name, options, findings)


def file_sources(
    files: Sequence[tuple[Path, Table, FileMapping]], options: ReadOptions, findings: Findings
) -> list[Source]:
    """One table from each file, be it text or a workbook."""
    for path, _, _ in files:
        if not path.is_file():
            raise InputError(f"{path}: there is no such file.")
    paths = dict.fromkeys(path for path, _, _ in files)
    texts = [path for path in paths if path.suffix.lower() not in workbook.SUFFIXES]
    contents, sources = dict(zip(texts, text.decode(texts, options.encoding, findings))), []
    for path, table, mapping in files:
        if path in contents:
            header = Header(table, options.columns, mapping)
            sheets = [text.text_sheet(path.name, contents[path], header.recognised)]
        else:
            sheets = [s.sheet for s in workbook.workbook_sources(path, [table], findings, options)]
        if not sheets:
            raise InputError(f'{path.name}: no sheet is named "{table.name}".')
        sources += [Source(table.name, sheet, mapping) for sheet in sheets[:1]]
    return sources


def _folder_sources(folder: Path, options: ReadOptions, findings: Findings) -> list[Source]:
    results = own_files(folder)
    paths = []
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$")) or path.name in results or path.suffix == ".toml":
            continue
        if path.suffix.lower() in (*text.SUFFIXES, *workbook.SUFFIXES):
            paths.append(path)
        elif path.is_file() and not is_ignored(options, path.name, path.name):
            note_unread(path.name, path.stem, "Only text tables and workbooks are read.", findings)
    found = assign_tables(((p.name, p.stem) for p in paths), TABLES.values(), findings, options)
    files = [(folder / file, TABLES[table], mapping) for file, table, mapping in found]
    sources = file_sources(files, options, findings)
    used = {source.sheet.where for source in sources}
    for path in dict.fromkeys(p for p, _, _ in files if p.suffix.lower() in workbook.SUFFIXES):
        for title in workbook.sheet_names(path):
            where = f"{path.name}, sheet {title}"
            if where not in used and not is_ignored(options, where, where):
                note_unread(where, title, "Save it as a file of its own to use it.", findings)
    return sources


def _overlaid(
    sources: list[Source], folder: Path, options: ReadOptions, findings: Findings
) -> list[Source]:
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder.")
    present = {plain(name) for path in folder.iterdir() for name in (path.name, path.stem)}
    tables = {name: table for name, table in options.tables.items() if plain(name) in present}
    files = {name: entry for name, entry in options.files.items() if plain(name) in present}
    own = _folder_sources(folder, replace(options, tables=tables, files=files), findings)
    if not own:
        raise InputError(f"{folder}: it holds no table, and so nothing differs.")
    own = [s._replace(sheet=replace(s.sheet, where=f"{folder.name}/{s.sheet.where}")) for s in own]
    return [*(one for one in sources if one.table not in {s.table for s in own}), *own]


def _check_item_count(source: Source, options: ReadOptions) -> None:
    """Refuse a plant with too many items early, before any other table is parsed."""
    header = Header(TABLES["items"], options.columns, source.mapping)
    raw = split_sheet(source.sheet, header, (), Findings(quiet=True))
    count = len(set(raw.columns["item"].distinct) - {None}) if raw else 0
    if count > MAX_ITEMS:
        where = source.sheet.where
        raise InputError(f"{where}: {count:,} items, past the limit of {MAX_ITEMS:,} items.")
