"""Compute unit and setup times from ERP data, with the formulas that the ERPs use.

ERPNext (`WorkOrder.set_work_order_operations` and `calculate_time`) takes
time * quantity / (BOM quantity * batch size), or the time once if it is fixed.
Odoo (`MrpWorkorder._get_duration_expected`) takes
setup + cleanup + cycles * duration / efficiency. A part of a cycle counts here in proportion.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from lotwise.io.tables.headers.vocabulary import Trait
from lotwise.io.tables.values.parsed import Parsed


def time_per_unit(routing: Parsed, boms: Sequence[Parsed]) -> None:
    """Convert one file's per-batch and per-order times, which must be in the plant's time unit."""
    frame = routing.frame
    if "unit_time" not in frame:
        return
    if Trait.FOR_THE_BOM in routing.traits[0]:
        made = (bom.frame.filter(["parent", "parent_quantity"]).dropna() for bom in boms)
        sizes = dict(pair for rows in made if rows.shape[1] == 2 for pair in rows.to_numpy())
        frame["parent_quantity"] = frame["item"].map(sizes).astype(float)
    if (fixed := _column(frame, "per_order", 0.0) == 1).any():
        routing.record(fixed, "unit_time is for each order, and is added to setup_time")
        frame["setup_time"] = (
            _column(frame, "setup_time", 0.0) + frame["unit_time"].fillna(0) * fixed
        )
        frame["unit_time"] = frame["unit_time"].mask(fixed, 0.0)
    for name in ("per_quantity", "parent_quantity"):
        count = _column(frame, name, 1.0)
        divided = (count != 1) & (frame["unit_time"] > 0)
        routing.record(divided, f"unit_time is divided by {name}")
        if name == "per_quantity" and Trait.BATCH in routing.traits[0]:
            routing.note(divided, 'the time for "{item}" is read as for a batch, and not a unit.')
        frame["unit_time"] /= count


def apply_resource_terms(tables: Mapping[str, Parsed]) -> None:
    """Apply each resource's efficiency, units per cycle and setup time to the times spent on it."""
    if "resources" not in tables:
        return
    resources = tables["resources"]
    given = resources.frame
    if given.filter(["efficiency", "units_per_cycle", "setup_time", "cleanup_time"]).empty:
        return
    efficiency = _column(given, "efficiency", 1.0)
    resources.record(efficiency != 1, "the times on it are divided by its efficiency")
    run_time_only = any(Trait.RUN_TIME_ONLY in traits for traits in resources.traits)
    terms = pd.DataFrame(
        {
            "speed": efficiency * _column(given, "units_per_cycle", 1.0),
            "setup_speed": 1.0 if run_time_only else efficiency,
            "setup": _column(given, "setup_time", 0.0) + _column(given, "cleanup_time", 0.0),
        }
    ).set_axis(given["resource"])
    terms = terms[~terms.index.duplicated()]
    for name in ("routing", "setup_families", "changeovers"):
        if name not in tables or "resource" not in (frame := tables[name].frame):
            continue
        own = terms.reindex(frame["resource"]).fillna({"speed": 1, "setup_speed": 1, "setup": 0})
        speed, setup_speed, setup = own.to_numpy().T
        if name == "routing" and setup.any():
            stated = frame.get("setup_time", pd.Series(np.nan, frame.index))
            # In a row for one period, an empty cell leaves the usual time as it is.
            is_usual = frame["period"].isna() if "period" in frame else True
            frame["setup_time"] = stated.mask(stated.isna() & is_usual, 0.0) + setup
        divisors = {"unit_time": speed, "rate": 1 / speed, "setup_time": setup_speed}
        for column, divisor in (divisors | {"time": setup_speed}).items():
            if column in frame:
                frame[column] /= divisor


def _column(frame: pd.DataFrame, name: str, default: float) -> pd.Series:
    """A column's values, with `default` where the column is missing, or a cell is empty or 0."""
    values = frame.get(name, pd.Series(np.nan, frame.index))
    return values.where(values > 0, default)
