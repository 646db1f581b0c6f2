"""Delimited text files: their encoding, their delimiter, and codes that look like formulas."""

import csv
import io
import itertools
import json
import re
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

import chardetng_py

from lotwise.errors import InputError
from lotwise.io.files.options import Findings
from lotwise.io.files.sheets import Sheet, read_bytes

SUFFIXES = (".csv", ".tsv", ".txt", ".tab")
_WINDOWS_CODECS = {"Shift_JIS": "cp932", "EUC-KR": "cp949", "Big5": "cp950", "GBK": "gb18030"}
"""chardetng uses the web's names, under which Python has only a part of these encodings."""
_DELIMITERS = ",;\t|"
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def guard(code: str) -> str:
    """Keep a spreadsheet from running a code as a formula."""
    return "'" + code if _FORMULA.match(code) else code


def unguard(code: str) -> str:
    return code[1:] if code.startswith("'") and _FORMULA.match(code) else code


def decode(paths: Sequence[Path], encoding: str | None, findings: Findings) -> list[str]:
    """The files' text. All non-Unicode files are read in one code page, so that codes match."""
    contents = [read_bytes(path) for path in paths]
    encodings = [_unicode_encoding(content) for content in contents]
    legacy = [index for index, found in enumerate(encodings) if found is None]
    if legacy and encoding is None:
        # Of the detectors on PyPI, this one, from Firefox, misreads the fewest short tables.
        detected = chardetng_py.detect(b"".join(contents[index] + b"\n" for index in legacy))
        encoding = _WINDOWS_CODECS.get(detected, detected)
        names = ", ".join(paths[index].name for index in legacy)
        findings.warn(names, None, f"not Unicode, so read as {encoding}. --encoding sets another.")
    texts = []
    for path, content, found in zip(paths, contents, encodings):
        try:
            texts.append(content.decode(found or encoding or "utf-8").rstrip("\x1a\0"))
        except UnicodeError as error:
            row = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            cause = f"not {found or encoding} text. Name its encoding with --encoding."
            raise InputError(f"{path.name}, row {row}: {cause}") from None
        if "\0" in texts[-1]:
            advice = (
                "If it is a workbook, name it .xlsx. If it is UTF-16, add --encoding utf-16-le."
            )
            raise InputError(f"{path.name}: not a text file. {advice}")
    return texts


def _unicode_encoding(content: bytes) -> str | None:
    """The Unicode encoding, or None for a code page. chardetng cannot detect UTF-16 or UTF-32."""
    if (found := json.detect_encoding(content)) != "utf-8":
        return found
    is_valid = content.decode(errors="ignore").encode() == content
    return found if is_valid and b"\0" not in content.rstrip(b"\0") else None


def text_sheet(where: str, text: str, recognised: Callable[[Sequence[str]], int]) -> Sheet:
    """Split at the delimiter that gives a header with the most `recognised` names, and then the
    most rows of one width. `csv.Sniffer` is misled by title rows and by decimal commas."""

    def merit(delimiter: str) -> tuple[int, int, int]:
        lines = itertools.islice(io.StringIO(text[: 2**17 - 1], newline=""), 50)
        rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
        # Unsplit, "item,week" would be recognised as one header with a unit.
        split = [row for row in rows if len(row) > 1 or not set("".join(row)) & set(_DELIMITERS)]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        count, width = max(((n, width) for width, n in widths.items()), default=(0, 0))
        return max(map(recognised, split), default=0), count, width

    delimiter = max(_DELIMITERS, key=merit)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    rows: list[list[str]] = []
    try:
        rows.extend(reader)
    except csv.Error as error:
        raise InputError(f"{where}, row {len(rows) + 1}: {error}. Is a quote left open?") from None
    if rows and rows[-1] and rows[-1][-1].endswith(("\n", "\r")) and text.count('"') % 2:
        raise InputError(f"{where}, row {len(rows)}: a quote is opened and never closed.")
    return Sheet(where, rows, delimiter=delimiter)
