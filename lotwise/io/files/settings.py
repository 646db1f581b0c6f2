"""Read and write lotwise.toml, the file that stores the options for reading a plant."""

import dataclasses
import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

from lotwise.errors import InputError, require_choice
from lotwise.io.files.options import ReadOptions
from lotwise.io.files.sheets import plain, read_bytes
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
"""The type of each setting. A setting that is not listed is a string."""
_QUOTED_OR_SPACE = re.compile(r"""("[^"\n]*"|'[^'\n]*'|#.*)|\xa0""")
_HEADING = "How lotwise reads this plant. `lotwise describe` shows the effect."
_TODAY = 'today = "2027-01-04"  # or a week\'s number. Planning starts there'
_SUFFIXES = (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES)


def with_settings(given: ReadOptions, path: Path) -> ReadOptions:
    """Merge the settings file at `path` with the `given` options, which take precedence."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    content = read_bytes(path)
    try:
        stored = parse_settings(content.decode(json.detect_encoding(content)))
    except (InputError, UnicodeError) as error:
        raise InputError(f"{path.name}: {error}") from None
    merged = vars(stored) | {k: value for k, value in vars(given).items() if value is not None}
    for section in _SECTIONS:
        own = getattr(given, section)
        replaced = set(map(plain, own))
        kept = {k: v for k, v in getattr(stored, section).items() if plain(k) not in replaced}
        merged[section] = kept | dict(own)
    return ReadOptions(**merged)


def parse_settings(text: str) -> ReadOptions:
    # Text that is pasted from a web page has non-breaking spaces, which nobody can see.
    text = _QUOTED_OR_SPACE.sub(lambda match: match[1] or " ", text)
    try:
        stored = {key.replace("-", "_"): value for key, value in tomllib.loads(text).items()}
    except (ValueError, RecursionError) as error:
        advice = "Text, and a name with spaces, go in quotes."
        if re.search("[“”„‘’]", _QUOTED_OR_SPACE.sub("", text)):
            advice = 'It has curly quotes, as a word processor types them. Use straight ones (").'
        raise InputError(f"{error}. {advice}") from None
    known = [field.name for field in dataclasses.fields(ReadOptions)]
    for key, value in stored.items():
        require_choice("setting", key, known)
        if not isinstance(value, _TYPES.get(key, str)):
            raise InputError(f"{key} cannot be {value}.")
        if key in ("tables", "columns"):
            _check_section(key, value)
    stored["files"] = dict(_file_entries(stored.get("files", {})))
    return ReadOptions(**stored)


def _check_section(name: str, lines: Mapping[str, Any]) -> None:
    for theirs, ours in lines.items():
        if theirs in _TYPES and theirs not in _SECTIONS and not isinstance(ours, str):
            raise InputError(f"{theirs} stands under [{name}]. Move it above the first heading.")
        if not isinstance(ours, str):
            raise InputError(f'[{name}] takes lines such as "Yours" = "ours", both in quotes.')


def _file_entries(entries: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The entries by file name. TOML parses [files.orders.csv] as nested tables, so rejoin it."""
    for name, entry in entries.items():
        keys = set(entry) if isinstance(entry, dict) else set()
        if misplaced := keys & {*_TYPES, "bucket"} - set(_SECTIONS):
            cause = f"{min(misplaced)} stands under [files.{name}]"
            raise InputError(f"{cause}. Move it above the first heading.")
        if keys and all(f".{key.lower()}" in _SUFFIXES for key in keys):
            yield from _file_entries(entry, f"{prefix}{name}.")
        else:
            yield prefix + name, entry


def settings_text(options: ReadOptions, remarks: Mapping[tuple[str, ...], str]) -> str:
    """The options as TOML. Each remark is a comment on the value that its keys lead to."""
    import tomlkit

    document = tomlkit.document()
    document.add(tomlkit.comment(_HEADING))
    if options.today is None:
        document.add(tomlkit.comment(_TODAY))
    document.update(_as_toml({k: v for k, v in vars(options).items() if v != {}}))
    for keys, remark in remarks.items():
        with suppress(KeyError):
            table: Any = document
            for key in keys[:-1]:
                table = table[key][0] if isinstance(table[key], list) else table[key]
            table.item(keys[-1]).comment(remark)
    return tomlkit.dumps(document)


def _as_toml(value: Any) -> Any:
    """Convert an option's value to TOML's types, since one given in Python may have others."""
    if isinstance(value, Mapping):
        return {str(key): _as_toml(one) for key, one in value.items() if one is not None}
    if isinstance(value, list | tuple | set):
        return list(map(_as_toml, value))
    return value if isinstance(value, int | float) else str(value)
