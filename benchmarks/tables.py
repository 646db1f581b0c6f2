"""What the benchmarks share: timing, and tables as the docs show them."""

import time

import pandas as pd


def timed(function, *arguments, **options):
    began = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - began


def show(title, table):
    """As Markdown, with the index as the first columns."""
    table = pd.DataFrame(table).reset_index()
    lines = [table.columns, ["---"] * table.shape[1], *table.astype(object).values]
    print(
        f"\n{title}\n",
        *("| " + " | ".join(map(_cell, line)) + " |" for line in lines),
        sep="\n",
        flush=True,
    )


def _cell(value):
    if isinstance(value, float):
        return (
            ""
            if pd.isna(value)
            else f"{value:,.0f}"
            if abs(value) >= 1000
            else f"{round(value, 4):.4g}"
        )
    return str(value)
