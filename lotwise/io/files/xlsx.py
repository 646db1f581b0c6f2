"""Write DataFrames as a workbook (ECMA-376, SpreadsheetML).

The libraries for that go cell by cell, which takes seconds for a large plan. This renders each
distinct value of a column once.
"""

import math
import re
import zipfile
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape, quoteattr

import numpy as np
import pandas as pd

from lotwise.errors import InputError

MAX_ROWS = 1_048_575
"""Under the header."""
_MAX_TEXT = 32_767
_DAY_ZERO = pd.Timestamp("1899-12-30")
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_HEADER, _DATE, _TEXT = 1, 2, 3
"""Places in `_STYLES`."""
_FONT = '<sz val="11"/><name val="Calibri"/>'
_STYLES = f"""<styleSheet {_MAIN}>
<numFmts count="1"><numFmt numFmtId="164" formatCode="yyyy-mm-dd"/></numFmts>
<fonts count="2"><font>{_FONT}</font><font><b/>{_FONT}</font></fonts>
<fills count="2"><fill><patternFill patternType="none"/></fill>
<fill><patternFill patternType="gray125"/></fill></fills>
<borders count="2"><border><left/><right/><top/><bottom/><diagonal/></border>
<border><left/><right/><top/><bottom style="thin"/><diagonal/></border></borders>
<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>
<cellXfs count="4"><xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>
<xf numFmtId="0" fontId="1" fillId="0" borderId="1" xfId="0" applyFont="1" applyBorder="1"/>
<xf numFmtId="164" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>
<xf numFmtId="49" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/></cellXfs>
<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>
</styleSheet>"""
_FROZEN_HEADER = (
    '<sheetViews><sheetView workbookViewId="0">'
    '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>'
    "</sheetView></sheetViews>"
)
_NEEDS_A_CODE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9a-fA-F]{4}_)")
"""What XML cannot hold is written as _x0000_, and so is the start of text that looks like that."""


def write_workbook(path: Path, frames: Mapping[str, pd.DataFrame], codes: Iterable[str]) -> None:
    """One sheet a frame. Text is stored as text, and the `codes` columns keep what is typed so."""
    for name, frame in frames.items():
        if len(frame) > MAX_ROWS:
            raise InputError(f"{name} has {len(frame):,} rows, and a sheet holds {MAX_ROWS:,}.")
    texts, as_text = dict[str, int](), set(codes)
    sheets = {
        f"worksheets/sheet{n}.xml": ("worksheet", _sheet(frame, as_text, texts))
        for n, frame in enumerate(frames.values(), 1)
    }
    parts = sheets | {
        "styles.xml": ("styles", _STYLES),
        "sharedStrings.xml": ("sharedStrings", _shared_strings(texts)),
    }
    kinds = {name: kind for name, (kind, _) in parts.items()}
    files = {
        "[Content_Types].xml": _content_types({"workbook.xml": "sheet.main"} | kinds),
        "_rels/.rels": _relationships({"xl/workbook.xml": "officeDocument"}),
        "xl/workbook.xml": _workbook(frames),
        "xl/_rels/workbook.xml.rels": _relationships(kinds),
    } | {f"xl/{name}": xml for name, (_, xml) in parts.items()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=2) as archive:
        for name, xml in files.items():
            archive.writestr(
                name, f'<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n{xml}'
            )


def _sheet(frame: pd.DataFrame, codes: set[str], texts: dict[str, int]) -> str:
    widths, columns, numbers = [], [], list(map(str, range(1, len(frame) + 2)))
    for n, (header, values) in enumerate(frame.items(), 1):
        style = _TEXT * (header in codes)
        width = min(max(max(len(str(v)) for v in [header, *values.iloc[:200]]) + 2, 12), 90)
        widths.append(f'<col min="{n}" max="{n}" width="{width}" style="{style}" customWidth="1"/>')
        position, distinct = pd.factorize(values)
        ends = np.array([*(_cell(value, style, texts) for value in distinct.tolist()), ""], object)
        cells, start = [_cell(str(header), _HEADER, texts), *ends[position]], f'<c r="{_letters(n)}'
        columns.append([f'{start}{row}"{end}' if end else "" for row, end in zip(numbers, cells)])
    rows = "".join(
        f'<row r="{row}">{"".join(cells)}</row>' for row, *cells in zip(numbers, *columns)
    )
    size = f'<dimension ref="A1:{_letters(max(len(columns), 1))}{numbers[-1]}"/>'
    formats = f"<cols>{''.join(widths)}</cols>" * bool(widths)
    content = f"{size}{_FROZEN_HEADER}{formats}<sheetData>{rows}</sheetData>"
    return f"<worksheet {_MAIN}>{content}</worksheet>"


def _cell(value: Any, style: int, texts: dict[str, int]) -> str:
    """All that follows its address. Empty for an empty cell."""
    if isinstance(value, bool | np.bool_):
        return f' t="b"><v>{int(value)}</v></c>'
    if isinstance(value, date):
        return f' s="{_DATE}"><v>{(pd.Timestamp(value) - _DAY_ZERO).days}</v></c>'
    if isinstance(value, int | float | np.number) and math.isfinite(value):
        return f"><v>{value}</v></c>"
    if value == "":
        return ""
    return f' s="{style}" t="s"><v>{texts.setdefault(str(value), len(texts))}</v></c>'


def _letters(column: int) -> str:
    rest, last = divmod(column - 1, 26)
    return (_letters(rest) if rest else "") + chr(ord("A") + last)


def _shared_strings(texts: Iterable[str]) -> str:
    coded = (_NEEDS_A_CODE.sub(lambda m: f"_x{ord(m[0]):04X}_", text[:_MAX_TEXT]) for text in texts)
    items = "".join(f'<si><t xml:space="preserve">{escape(text)}</t></si>' for text in coded)
    return f"<sst {_MAIN}>{items}</sst>"


def _workbook(names: Iterable[str]) -> str:
    sheets = "".join(
        f'<sheet name={quoteattr(name)} sheetId="{n}" r:id="rId{n}"/>'
        for n, name in enumerate(names, 1)
    )
    views = "<bookViews><workbookView/></bookViews>"
    return f'<workbook {_MAIN} xmlns:r="{_RELATIONS}">{views}<sheets>{sheets}</sheets></workbook>'


def _relationships(kinds: Mapping[str, str]) -> str:
    links = "".join(
        f'<Relationship Id="rId{n}" Type="{_RELATIONS}/{kind}" Target="{target}"/>'
        for n, (target, kind) in enumerate(kinds.items(), 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{links}</Relationships>'


def _content_types(kinds: Mapping[str, str]) -> str:
    family = "application/vnd.openxmlformats-"
    parts = "".join(
        f'<Override PartName="/xl/{name}" '
        f'ContentType="{family}officedocument.spreadsheetml.{kind}+xml"/>'
        for name, kind in kinds.items()
    )
    return (
        f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        f'<Default Extension="rels" ContentType="{family}package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{parts}</Types>'
    )
