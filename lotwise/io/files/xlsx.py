"""Write DataFrames as an Excel workbook."""

import io
from collections.abc import Collection, Mapping
from datetime import date
from pathlib import Path

import pandas as pd

from lotwise.errors import InputError

MAX_ROWS = 1_048_575
"""The most rows that an Excel sheet holds below its header."""
_MAX_TEXT = 32_767


def write_workbook(path: Path, frames: Mapping[str, pd.DataFrame], codes: Collection[str]) -> None:
    """Write one sheet for each frame. Text is stored as text, even if it looks like a formula.

    The `codes` columns are formatted as text, so that a code typed there keeps its leading zeros.
    """
    # The pure-Python XlsxWriter would make saving a large plan four times as slow.
    from rustpy_xlsxwriter import Format, write_worksheets

    for name, frame in frames.items():
        if len(frame) > MAX_ROWS:
            raise InputError(f"{name} has {len(frame):,} rows, and a sheet holds {MAX_ROWS:,}.")
    sheets = {name: frame.rename(columns=str).apply(_storable) for name, frame in frames.items()}
    text = Format().set_num_format("@")
    content = io.BytesIO()
    write_worksheets(
        list(sheets.items()),
        content,
        freeze_panes={"general": {"row": 1}},
        datetime_format="yyyy-mm-dd",
        inf_value="inf",
        header_format=dict.fromkeys(sheets, Format().set_bold().set_border_bottom("thin")),
        column_widths={name: _widths(frame) for name, frame in sheets.items()},
        column_formats={
            name: {header: text for header in frame.columns if header in codes}
            for name, frame in sheets.items()
        },
    )
    path.write_bytes(content.getvalue())


def _storable(column: pd.Series) -> pd.Series:
    """The library refuses pandas' missing values and text that is too long for a cell. It formats
    a whole column as dates if it holds one, so a date among other values is written as text."""
    if column.dtype in (bool, int, float):
        return column
    cells = column.astype(object).where(column.notna(), None)
    if pd.api.types.infer_dtype(cells) in ("date", "datetime"):
        return cells
    texts = (f"{cell:%Y-%m-%d}" if isinstance(cell, date) else cell for cell in cells)
    cut = [cell[:_MAX_TEXT] if isinstance(cell, str) else cell for cell in texts]
    return pd.Series(cut, column.index, dtype=object)


def _widths(frame: pd.DataFrame) -> list[float]:
    lengths = (max(len(str(cell)) for cell in [name, *frame[name].iloc[:200]]) for name in frame)
    return [min(max(length + 2, 12), 90) for length in lengths]
