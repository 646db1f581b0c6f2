"""Ready-made variants for `what_if`. Each is a function that edits a plant's tables in place."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lotwise.errors import InputError, require_choice
from lotwise.methods.settings import require_range
from lotwise.problem.data.catalogue import TABLES
from lotwise.problem.plant import completed

Frames = dict[str, pd.DataFrame]
Variant = Callable[[Frames], object]
_BY_PERIOD = {"items": "item_periods", "resources": "capacity"}
_SCALED_WITH = {"capacity": ("hours_per_day", "low", "high"), "quantity": ("sd", "low", "high")}
_ROUTE = ["item", "site", "route"]
_IN_DAYS = {
    "lead_time": {"days_to_arrive": "days", "workdays_to_arrive": "working days"},
    "shelf_life": {"days_to_expire": "days"},
}


def scale(column: str, factor: float, **only: str | Sequence[str]) -> Variant:
    """Multiply a column, as in `scale("resources.capacity", 1.5, resource="press")`.

    Its values for individual periods are scaled too, as are its `low`, `high` and `sd`. An integer
    column is rounded, but a lead time or shelf life given in days is scaled in days.

    Args:
        column: As TABLE.COLUMN.
        only: Scale only the rows that have this value, or one of these values, in a column.
    """
    table, _, name = column.partition(".")
    require_choice("table", table, TABLES)
    figures = [c.name for c in TABLES[table].held if c.kind in ("number", "whole", "share")]
    require_choice(f"column of {table}", name, figures)
    require_range("The factor", factor, 0, 1e9)
    for key in only:
        require_choice(f"column of {table}", key, TABLES[table].names)

    def edit(tables: Frames) -> None:
        changed = 0
        for frame in (tables[one] for one in (table, _BY_PERIOD.get(table)) if one in tables):
            rows = _rows(frame, only, tables.get(table))
            for one in (c for c in (name, *_SCALED_WITH.get(name, ())) if c in frame):
                scaled = frame[one].mask(rows, frame[one] * factor)
                frame[one] = scaled.round() if TABLES[table][name].kind == "whole" else scaled
                changed += int(frame[one][rows].count())
            if name in _IN_DAYS and name in frame:
                _scale_days(frame, name, rows, factor)
            if name == "unit_time" and "rate" in frame and factor:
                frame["rate"] = frame["rate"].mask(rows, frame["rate"] / factor)
                changed += int(frame["rate"][rows].count())
        if not changed:
            raise InputError(f"{column} has no figure to scale{' in those rows' * bool(only)}.")

    return edit


def _scale_days(frame: pd.DataFrame, name: str, rows: Any, factor: float) -> None:
    """A span that was given in days is scaled in days, and reading rounds it to periods again."""
    in_days = [column for column in _IN_DAYS[name] if column in frame]
    if not in_days:
        return
    spans = frame[name].map("{:g} periods".format, na_action="ignore").astype(object)
    for column in in_days:
        days = frame.pop(column)
        texts = days.mask(rows, days * factor).map(f"{{:g}} {_IN_DAYS[name][column]}".format)
        spans = spans.mask(days.notna(), texts)
    frame[name] = spans


def _rows(frame: pd.DataFrame, only: dict[str, Any], master: pd.DataFrame | None) -> Any:
    """The mask of rows that match `only`. A per-period table follows its master table."""
    if master is not None and master is not frame:
        keys = [master.columns[0], *["site"] * ("site" in frame and "site" in master)]
        chosen = pd.MultiIndex.from_frame(master[keys][_rows(master, only, None)])
        return pd.MultiIndex.from_frame(frame[keys]).isin(chosen)
    rows = np.ones(len(frame), dtype=bool)
    for key, wanted in only.items():
        rows &= frame[key].isin(np.atleast_1d(wanted)).to_numpy() if key in frame else False
    return rows


def second_machine(resource: str, name: str | None = None) -> Variant:
    """Add a copy of a resource. Each route that uses the original is duplicated for the copy.

    Args:
        name: The name of the copy. The default is the resource's name followed by " 2".
    """
    twin = name or f"{resource} 2"
    to_twin = {"resource": {resource: twin}}

    def on_twin(names: pd.Series) -> pd.Series:
        return (names + f" on {twin}").where(names != "", twin)

    def edit(tables: Frames) -> None:
        known = list(tables["resources"]["resource"]) if "resources" in tables else []
        require_choice("resource", resource, known)
        if twin in known:
            raise InputError(f'There is a resource "{twin}" already. Give the copy another name.')
        for table in ("resources", "capacity", "changeovers", "shifts"):
            rows = _with_texts(tables, table)
            _append(tables, table, rows[rows["resource"] == resource].assign(resource=twin))
        routing, families = _with_texts(tables, "routing"), _with_texts(tables, "setup_families")
        routes = routing[routing["resource"] == resource][_ROUTE].drop_duplicates()
        _name_firm_routes(tables, routing)
        shared = families["setup_family"][families["resource"] == resource]
        copies = families[families["setup_family"].isin(shared)].replace(to_twin)
        copies["setup_family"] = on_twin(copies["setup_family"])
        _append(tables, "setup_families", copies)
        copies = routing.merge(routes).replace(to_twin)
        of_item = _with_texts(tables, "items")[["item", "site", "setup_family"]]
        of_item = copies[["item", "site"]].merge(of_item, how="left")["setup_family"]
        named = copies.groupby(_ROUTE)["setup_family"].transform("max")
        family = named.where(named != "", of_item)
        copies["setup_family"] = named.mask(family.isin(shared), on_twin(family))
        _append(tables, "routing", copies.assign(route=on_twin(copies["route"])))
        for table in ("bom", "price_breaks", "by_products", "measures"):
            keys = routes[routes["route"] != ""]
            keys = keys.rename(columns={"item": "parent"}) if table == "bom" else keys
            copies = _with_texts(tables, table).merge(keys)
            _append(tables, table, copies.assign(route=on_twin(copies["route"])))

    return edit


def _with_texts(tables: Frames, name: str) -> pd.DataFrame:
    """A table with all its text columns present and blanks as "". It is empty if absent."""
    frame = tables.get(name, completed(TABLES[name], None))
    columns = (c for c in TABLES[name].columns if not c.folded or c.name == "site")
    texts = (column.name for column in columns if column.is_text)
    return frame.assign(**{c: frame[c].fillna("") if c in frame else "" for c in texts})


def _append(tables: Frames, name: str, rows: pd.DataFrame) -> None:
    if len(rows):
        tables[name] = pd.concat([_with_texts(tables, name), rows], ignore_index=True)


def _name_firm_routes(tables: Frames, routing: pd.DataFrame) -> None:
    """Fill in the route of firm orders and work orders, which is optional with a single route."""
    routes = routing[_ROUTE].drop_duplicates().drop_duplicates(["item", "site"], keep=False)
    for name in tables.keys() & {"firm_orders", "work_orders"}:
        rows = _with_texts(tables, name)
        only = rows[["item", "site"]].merge(routes, how="left")["route"].fillna("").to_numpy()
        tables[name] = rows.assign(route=rows["route"].where(rows["route"] != "", only))
