"""What the benchmarks share: timing, and Markdown tables."""

import time

import pandas as pd

import lotwise as lw


def timed(function, *arguments, **options):
    began = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - began


def solve(plant, seconds, **options):
    return lw.solve(plant, time_limit=seconds, threads=2, **options)


def first_plan_seconds(result):
    return result.history.dropna(subset="objective")["time"].min()


def ratio(cost, other):
    return f"{cost / other:.3f}" if cost and other else "no plan"


def percent(share):
    return "none" if share is None else f"{share:.1%}"


def markdown(table):
    lines = [table.columns, ["---"] * table.shape[1], *table.astype(object).values]
    return "\n".join("| " + " | ".join(map(_text, line)) + " |" for line in lines)


def show(title, table):
    """Print a table, with its index as the first columns."""
    print(f"\n{title}\n\n{markdown(pd.DataFrame(table).reset_index())}", flush=True)


def _text(value):
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 4):.4g}"
    return str(value)
