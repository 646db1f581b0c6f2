"""lotwise.toml: reading options that are written once and used every week."""

import dataclasses
import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import Any

from lotwise.errors import InputError, require_choice
from lotwise.io.files.options import ReadOptions, file_mappings
from lotwise.io.files.sheets import check_size, plain
from lotwise.io.files.text import SUFFIXES as TEXT_SUFFIXES
from lotwise.io.files.workbook import SUFFIXES as WORKBOOK_SUFFIXES

FILE_NAME = "lotwise.toml"
_SECTIONS = ("tables", "columns", "files")
_TYPES: dict[str, Any] = dict.fromkeys(_SECTIONS, dict) | {
    "today": str | int | date,
    "workdays": str | list,
    "holidays": str | list | date,
    "create_items": bool,
    "carrying_rate": int | float,
}
"""Any other setting is text."""
_SUFFIXES = (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES)


def with_settings(given: ReadOptions, path: Path) -> ReadOptions:
    """An option that is given wins over the file's."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    check_size(path)
    content = path.read_bytes()
    try:
        stored = parse_settings(content.decode("utf-16" if b"\0" in content[:4] else "utf-8-sig"))
    except (InputError, UnicodeError) as error:
        raise InputError(f"{path.name}: {error}") from None
    merged = vars(stored) | {
        name: value for name, value in vars(given).items() if value is not None
    }
    for section in _SECTIONS:
        own = getattr(given, section)
        replaced = set(map(plain, own))
        kept = {k: v for k, v in getattr(stored, section).items() if plain(k) not in replaced}
        merged[section] = kept | dict(own)
    return ReadOptions(**merged)


def parse_settings(text: str) -> ReadOptions:
    try:
        stored = {key.replace("-", "_"): value for key, value in _toml(text).items()}
    except (ValueError, RecursionError) as error:
        raise InputError(f"{error}. Text, and a name with spaces, go in quotes.") from None
    known = [field.name for field in dataclasses.fields(ReadOptions)]
    for key, value in stored.items():
        require_choice("setting", key, known)
        if not isinstance(value, _TYPES.get(key, str)):
            raise InputError(f"{key} cannot be {value}.")
        if key in ("tables", "columns"):
            _check_section(key, value)
    stored["files"] = dict(_file_entries(stored.get("files", {})))
    return ReadOptions(**stored)


def _toml(text: str) -> dict[str, Any]:
    """A word processor curls quotes, and those are never meant where the text does not parse."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return tomllib.loads(re.sub("[“”„]", '"', text).replace("\xa0", " "))


def _check_section(name: str, lines: Mapping[str, Any]) -> None:
    for theirs, ours in lines.items():
        if theirs in _TYPES and theirs not in _SECTIONS and not isinstance(ours, str):
            raise InputError(f"{theirs} stands under [{name}]. Move it above the first heading.")
        if not isinstance(ours, str):
            raise InputError(f'[{name}] takes lines such as "Yours" = "ours", both in quotes.')


def _file_entries(entries: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """To TOML, [files.orders.csv] is a table within a table. Here it is one name."""
    for name, entry in entries.items():
        keys = set(entry) if isinstance(entry, dict) else set()
        if misplaced := keys & {*_TYPES, "bucket"} - set(_SECTIONS):
            cause = f"{min(misplaced)} stands under [files.{name}]"
            raise InputError(f"{cause}. Move it above the first heading.")
        if keys and all(f".{key.lower()}" in _SUFFIXES for key in keys):
            yield from _file_entries(entry, f"{prefix}{name}.")
        else:
            yield prefix + name, entry


def settings_text(options: ReadOptions, remarks: Mapping[Any, str]) -> str:
    """`remarks` are by option, by file, or by file and header."""

    def line(key: str, value: Any, about: Any = None) -> str:
        return f"{key} = {_value(value)}" + (f"  # {remarks[about]}" if about in remarks else "")

    lines = ["# How lotwise reads this plant. `lotwise describe` shows the effect."]
    if options.today is None:
        lines.append('# today = "2027-01-04"  # or a week\'s number. Planning starts there')
    given = {k: v for k, v in vars(options).items() if v is not None and k not in _SECTIONS}
    lines += [line(key, value, key) for key, value in given.items()]
    for section in (name for name in ("tables", "columns") if getattr(options, name)):
        mapped = getattr(options, section).items()
        lines += ["", f"[{section}]", *(line(_quoted(theirs), ours) for theirs, ours in mapped)]
    for name, entry in options.files.items():
        mappings = file_mappings(name, entry)
        for mapping in mappings:
            heading = f"[files.{_quoted(name)}]"
            lines += ["", f"[{heading}]" if len(mappings) > 1 else heading]
            lines += [line("table", mapping.table, name)] if mapping.table is not None else []
            for key in ("columns", "keep", "drop"):
                for header, value in getattr(mapping, key).items():
                    lines.append(line(f"{key}.{_quoted(header)}", value, (name, header)))
    return "\n".join(lines) + "\n"


def _value(value: Any) -> str:
    if isinstance(value, list | tuple | set):
        return f"[{', '.join(map(_value, value))}]"
    return str(value).lower() if isinstance(value, bool | float) else _quoted(str(value))


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
