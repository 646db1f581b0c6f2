"""Compute unit and setup times from ERP data, with the formulas that the ERPs use.

ERPNext (`WorkOrder.set_work_order_operations` and `calculate_time`) takes
time * quantity / (BOM quantity * batch size), or the time once if it is fixed.
Odoo (`MrpWorkorder._get_duration_expected`) takes
setup + cleanup + cycles * duration / efficiency. A part of a cycle counts here in proportion.
"""

from collections.abc import Mapping, Sequence

import pandas as pd

from lotwise.io.tables.headers.vocabulary import Trait
from lotwise.io.tables.values.parsed import Parsed

_SETUPS = ("setup_time", "cleanup_time")


def time_per_unit(routing: Parsed, boms: Sequence[Parsed]) -> None:
    """Convert one file's per-batch and per-order times, which must be in the plant's time unit."""
    frame = routing.frame
    if "unit_time" not in frame:
        return
    if Trait.FOR_THE_BOM in routing.traits[0]:
        made = (bom.frame.filter(["parent", "parent_quantity"]).dropna() for bom in boms)
        sizes = dict(pair for rows in made if rows.shape[1] == 2 for pair in rows.to_numpy())
        frame["parent_quantity"] = frame["item"].map(sizes).astype(float)
    if (fixed := _positive(routing, "per_order", 0.0) == 1).any():
        routing.record(fixed, "unit_time is for each order, and is added to setup_time")
        setup = _positive(routing, "setup_time", 0.0)
        frame["setup_time"] = setup + frame["unit_time"].fillna(0) * fixed
        frame["unit_time"] = frame["unit_time"].mask(fixed, 0.0)
    for name in (name for name in ("per_quantity", "parent_quantity") if name in frame):
        count = _positive(routing, name, 1.0)
        divided = (count != 1) & (frame["unit_time"] > 0)
        routing.record(divided, f"unit_time is divided by {name}")
        if name == "per_quantity" and Trait.BATCH in routing.traits[0]:
            routing.note(divided, 'the time for "{item}" is read as for a batch, and not a unit.')
        frame["unit_time"] /= count


def apply_resource_terms(tables: Mapping[str, Parsed]) -> None:
    """Apply each resource's efficiency, units per cycle and setup time to the times spent on it."""
    resources, names = tables.get("resources"), ["efficiency", "units_per_cycle", *_SETUPS]
    if resources is None or resources.frame.filter(names).empty:
        return
    efficiency = _positive(resources, "efficiency", 1.0)
    resources.record(efficiency != 1, "the times on it are divided by its efficiency")
    run_time_only = any(Trait.RUN_TIME_ONLY in traits for traits in resources.traits)
    speed = efficiency * _positive(resources, "units_per_cycle", 1.0)
    setup = sum(_positive(resources, name, 0.0) for name in _SETUPS)
    columns = {"speed": speed, "setup_speed": 1.0 if run_time_only else efficiency, "setup": setup}
    terms = pd.DataFrame(columns).set_axis(resources.frame["resource"])
    terms = terms[~terms.index.duplicated()]
    for name in ("routing", "setup_families", "changeovers"):
        if name not in tables or "resource" not in (frame := tables[name].frame):
            continue
        own = terms.reindex(frame["resource"]).fillna({"speed": 1, "setup_speed": 1, "setup": 0})
        speed, setup_speed, setup = own.to_numpy().T
        if name == "routing" and setup.any():
            stated = tables[name].column("setup_time")
            # In a row for one period, an empty cell leaves the usual time as it is.
            is_usual = tables[name].column("period").isna()
            frame["setup_time"] = stated.mask(stated.isna() & is_usual, 0.0) + setup
        divisors = {"unit_time": speed, "rate": 1 / speed, "setup_time": setup_speed}
        for column, divisor in (divisors | {"time": setup_speed}).items():
            if column in frame:
                frame[column] /= divisor


def _positive(parsed: Parsed, name: str, default: float) -> pd.Series:
    """A column's values, with `default` where the column is missing, or a cell is empty or 0."""
    return parsed.column(name).where(parsed.column(name) > 0, default)
