"""How one plan's orders differ from another's."""

from typing import Any

import numpy as np
import pandas as pd

from lotwise.problem.data.arrays import Flags, Floats
from lotwise.problem.data.sites import with_sites
from lotwise.problem.evaluator import differs
from lotwise.problem.plan import Plan

COLUMNS = ["item", "route", "period", "was", "now", "kind"]
KINDS = ("added", "dropped", "resized", "moved")


def changes_from(was: Floats, periods: Flags, gone: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """A row for each release that differs in one of `periods`, the nearest first. An order that
    has moved has two rows.

    `gone` has the old orders of items and routes that the plant no longer has.
    """
    problem, now, a = plan.problem, plan.grid, plan.problem.arrays
    unit, rows = a.unit[a.route_item], []
    changed = differs(now, was, unit[:, None]) & periods
    for k in np.flatnonzero(changed.any(axis=1)):
        kinds = {
            t: "added" if was[k, t] == 0 else "dropped" if now[k, t] == 0 else "resized"
            for t in np.flatnonzero(changed[k]).tolist()
        }
        for left in [t for t in kinds if kinds[t] == "dropped"]:
            added = (t for t in kinds if kinds[t] == "added")
            if alike := [t for t in added if not differs(now[k, t], was[k, left], unit[k])]:
                kinds[left] = kinds[min(alike, key=lambda t: abs(t - left))] = "moved"
        rows += [(*problem.routes[k], t + 1, was[k, t], now[k, t], kinds[t]) for t in kinds]
    old = gone[["item", "route", "period", "quantity"]].itertuples(index=False)
    table = pd.DataFrame([*rows, *((*order, 0.0, "dropped") for order in old)], columns=COLUMNS)
    table = table.sort_values("period", kind="stable", ignore_index=True)
    table = table.assign(period=problem.calendar.labels(table["period"]))
    return with_sites(problem, table.astype({"was": float, "now": float}))


def moves_joined(changes: pd.DataFrame) -> pd.DataFrame:
    """Merge the two rows of each moved order into one, with the new period in the column `to`."""
    rows, waiting = [], dict[tuple[Any, ...], list[dict[Any, Any]]]()
    for row in changes.assign(to=None).to_dict("records"):
        is_left, size = row["now"] == 0, row["was"] + row["now"]
        key = row["item"], row.get("site"), row["route"]
        ends = waiting.get((*key, not is_left), [])
        if row["kind"] == "moved" and ends:
            first = min(ends, key=lambda end: abs(end["was"] + end["now"] - size))
            ends.remove(first)
            left, right = (row, first) if is_left else (first, row)
            first |= {"period": left["period"], "to": right["period"], "was": size, "now": size}
            continue
        if row["kind"] == "moved":
            waiting.setdefault((*key, is_left), []).append(row)
        rows.append(row)
    table = pd.DataFrame(rows, columns=[*changes, "to"])
    return table.assign(to=pd.Series([row["to"] for row in rows], dtype=object))


def changes_text(changes: pd.DataFrame) -> str:
    counts = changes["kind"].value_counts()
    found = [f"{counts[k] // (1 + (k == 'moved')):,} {k}" for k in KINDS if k in counts]
    return ", ".join(found) or "None"
