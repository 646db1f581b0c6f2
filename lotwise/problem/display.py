"""Formatting of numbers, names and tables as text, and of HTML summaries for notebooks."""

from collections.abc import Collection, Mapping
from html import escape
from typing import Any

import pandas as pd


def amount(value: float) -> str:
    """Format with thousands separators, and at most two decimals unless the value is small."""
    if 0 < abs(value) < 1:
        return f"{value:.4g}"
    return f"{value + 0.0:,.2f}".rstrip("0").rstrip(".")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some_names(names: Collection[str]) -> str:
    """The first name in quotes, and a count of the rest."""
    more = f" and {counted(len(names) - 1, 'more item')}" if len(names) > 1 else ""
    return f'"{next(iter(names))}"{more}'


def card(title: str, facts: Mapping[str, str], table: pd.DataFrame | None = None) -> str:
    """HTML for a notebook. All text is escaped."""
    rows = "".join(
        f'<tr><th style="text-align:left">{escape(name)}</th>'
        f'<td style="text-align:left">{escape(value)}</td></tr>'
        for name, value in facts.items()
    )
    preview = "" if table is None else table.to_html(index=False, max_rows=10, na_rep="")
    return f'<div class="tex2jax_ignore"><b>{escape(title)}</b><table>{rows}</table>{preview}</div>'


def cell_text(cell: Any) -> str:
    if isinstance(cell, bool):
        return "yes" * cell
    if pd.isna(cell):
        return ""
    if isinstance(cell, float):
        return amount(round(cell, 4))
    return str(cell.date() if isinstance(cell, pd.Timestamp) else cell)


def as_texts(table: pd.DataFrame) -> pd.DataFrame:
    """The table with every value as text, and without its empty columns."""
    texts = table.astype(object).map(cell_text)
    return texts.loc[:, (texts != "").any()]
