"""Stock points. A stock point is an item at a site, and the internal tables treat it as an item.

Reading joins `item` and `site` into the stock point's name. Tables for the user split it again.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from lotwise.errors import InputError, require_choice

if TYPE_CHECKING:
    from lotwise.problem.data.tables import Tables

_AT = " @ "
_ITEM_COLUMNS = ("item", "parent", "component", "by_product", "substitute", "substitute_for")
_FURTHER_COLUMNS = ("initial_setup", "from", "to")


def stock_point(item: Any, site: Any) -> Any:
    """The name of a stock point, or `item` unchanged if the item or the site is missing."""
    is_named = isinstance(item, str) and isinstance(site, str) and item and site
    return f"{item}{_AT}{site}" if is_named else item


def stock_points(items: pd.DataFrame) -> pd.DataFrame:
    """item, site: indexed by the stock point's name, from a plant's own `items`."""
    names = [name.removesuffix(_AT + site) for name, site in zip(items["item"], items["site"])]
    columns = {"item": names, "site": items["site"].to_numpy()}
    return pd.DataFrame(columns, index=items["item"].to_numpy(), dtype=object)


def with_sites(plant: Tables, rows: pd.DataFrame) -> pd.DataFrame:
    """Turn stock points into items for the user. The first item column determines the `site`."""
    columns = [name for name in (*_ITEM_COLUMNS, *_FURTHER_COLUMNS) if name in rows]
    if not plant.sites or not columns:
        return rows
    points, split = plant.stock_points, rows.drop(columns="site", errors="ignore")
    for name in columns:
        split[name] = rows[name].map(points["item"]).fillna(rows[name]).to_numpy(object)
    if columns[0] in _ITEM_COLUMNS:
        sites = rows[columns[0]].map(points["site"]).fillna("").to_numpy(object)
        split.insert(list(split).index(columns[0]) + 1, "site", sites)
    return split


def with_stock_points(rows: pd.DataFrame) -> pd.DataFrame:
    """The inverse of `with_sites`."""
    if "site" not in rows:
        return rows
    joined = rows.drop(columns="site")
    for name in (name for name in _ITEM_COLUMNS if name in rows):
        names = list(map(stock_point, rows[name], rows["site"]))
        joined[name] = pd.Series(names, rows.index, dtype=object)
    return joined


def find_stock_point(plant: Tables, item: str, site: str | None = None) -> str:
    """The stock point that the user names. The site may be omitted if the item has only one."""
    if site is None and (item in plant.items or not plant.sites):
        require_choice("item", item, plant.items)
        return item
    points = plant.stock_points.loc[list(plant.items)]
    require_choice("item", item, dict.fromkeys(points["item"]))
    sites = [name for name in points["site"][points["item"] == item] if name]
    if site is None and len(sites) > 1:
        raise InputError(f'"{item}" is stocked at {", ".join(sites)}. Name the site.')
    if not sites:
        raise InputError(f'site "{site}" is unknown: the plant has no sites.')
    require_choice("site", sites[0] if site is None else site, sites)
    return stock_point(item, site or sites[0])
