"""lotwise.toml: reading options that are written once and used every week."""

import dataclasses
import json
import tomllib
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

from lotwise.errors import InputError, require_choice
from lotwise.io.files.options import ReadOptions
from lotwise.io.files.sheets import check_size, plain

FILE_NAME = "lotwise.toml"
_SECTIONS = ("tables", "columns")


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
        stored = {key.replace("-", "_"): value for key, value in tomllib.loads(text).items()}
    except (ValueError, RecursionError) as error:
        raise InputError(f"{error}. Text, and a name with spaces, go in quotes.") from None
    for key, value in stored.items():
        require_choice("setting", key, (field.name for field in dataclasses.fields(ReadOptions)))
        if key in _SECTIONS:
            if not isinstance(value, dict) or not all(isinstance(v, str) for v in value.values()):
                raise InputError(f'[{key}] takes lines such as "Yours" = "ours", both in quotes.')
        elif not isinstance(value, str | int | date if key == "today" else str):
            raise InputError(f"{key} cannot be {value}.")
    return ReadOptions(**stored)


def settings_text(
    options: ReadOptions, remarks: Mapping[str, str], offered: Mapping[str, str]
) -> str:
    """`remarks` are by option, file or header. `offered` columns are written as comments."""

    def line(key: str, value: Any, quoted: bool) -> str:
        name = _quoted(key) if quoted else key
        return f"{name} = {_quoted(str(value))}" + (f"  # {remarks[key]}" if key in remarks else "")

    lines = ["# How lotwise reads this plant. `lotwise describe` shows the effect."]
    if options.today is None:
        lines.append('# today = "2027-01-04"  # or a week\'s number. Planning starts there')
    given = {k: v for k, v in vars(options).items() if v is not None and k not in _SECTIONS}
    lines += [line(key, value, False) for key, value in given.items()]
    for section in _SECTIONS:
        lines += [
            "",
            f"[{section}]",
            *(line(key, ours, True) for key, ours in getattr(options, section).items()),
        ]
    lines += [f"# {line(header, ours, True)}" for header, ours in offered.items()]
    return "\n".join(lines) + "\n"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
