"""Expand items into stock points (an item at a site), which all later steps treat as items."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from lotwise.errors import suggestion
from lotwise.io.tables.values.parsed import Parsed
from lotwise.problem.data.sites import stock_point, with_stock_points

_AT_ONE_SITE = {"demand", "forecast", "demand_scenarios", "receipts", "inventory"}
_AT_ONE_SITE |= {"work_orders", "firm_orders"}
_NAMING_SITES = ("items", "routing")
"""With lanes, the other tables can only use the sites that these or the lanes name."""


def expand_sites(tables: Mapping[str, Parsed], delivered: Sequence[Parsed]) -> None:
    """Each row gets a copy for each site that it holds for, with stock points in place of items.
    The codes of items must have been resolved."""
    sited = [one for one in (*tables.values(), *delivered) if "site" in one.table.names]
    lanes = tables["lanes"] if "lanes" in tables and len(tables["lanes"].frame) else None
    if lanes is None and not any("site" in one.frame for one in sited):
        return
    sites, findings = _known_sites(sited, lanes), tables["items"].findings
    if lanes is None and len(sites) < 2:
        for parsed in sited:
            parsed.frame = parsed.frame.drop(columns="site", errors="ignore")
        return
    for parsed in (one for one in sited if len(one.frame)):
        _require_site(parsed)
    findings.raise_errors()
    _expand_items(tables["items"], sites)
    stocked = tables["items"].frame[["item", "site"]]
    for parsed in (one for one in (*tables.values(), *delivered) if len(one.frame)):
        if parsed.table.name in ("resources", "changeovers"):
            _at_sites_of_resources(parsed, tables.get("routing"), stocked)
    for name in sorted(tables.keys() - {"items", "lanes"}, key=lambda name: name != "routing"):
        _place_rows(tables[name], tables, stocked)
    for parsed in delivered:
        parsed.frame["site"] = _texts(parsed.frame, "site")
    findings.raise_errors()
    for parsed in (*tables.values(), *delivered):
        sites_of_rows = parsed.frame.get("site")
        parsed.frame = with_stock_points(parsed.frame)
        if parsed.table.name == "items":
            parsed.frame["site"] = sites_of_rows


def _texts(frame: pd.DataFrame, column: str) -> pd.Series:
    values = frame[column].to_numpy(object) if column in frame else np.full(len(frame), "", object)
    return pd.Series(np.where(pd.isna(values), "", values), frame.index, dtype=object)


def _known_sites(sited: list[Parsed], lanes: Parsed | None) -> list[str]:
    """The plant's sites, each in one spelling. An unknown site is reported as an error."""
    spellings: dict[tuple[str, str], str] = {}
    ends = [] if lanes is None else [(lanes, "from"), (lanes, "to")]
    first = [(one, "site") for one in sited if one.table.name in _NAMING_SITES]
    others = [(one, "site") for one in sited if one.table.name not in _NAMING_SITES]
    for parsed, column in (*first, *ends, *others):
        parsed.respell(column, spellings)
        parsed.frame[column] = _texts(parsed.frame, column)

    def named(columns: Iterable[tuple[Parsed, str]]) -> list[str]:
        names = (name for parsed, column in columns for name in parsed.frame[column].unique())
        return [name for name in dict.fromkeys(names) if name]

    if lanes is None:
        return named([*first, *others])
    starts, targets = lanes.frame["from"], lanes.frame["to"]
    lanes.refuse(starts == targets, 'the lane leads from "{from}" to itself.')
    known, used = named([*first, *ends]), named([*first, *others])
    for parsed, _ in others:
        for site in set(named([(parsed, "site")])) - set(known):
            cause = "is unknown: no lane, and no row of items or routing, names it."
            _refuse_site(parsed, "site", site, cause + suggestion(site, known))
    # A site that only lanes name can be a source or a hub, if items are stocked at all sites.
    is_stocked = any("" in set(one.frame["site"]) for one in sited if one.table.name == "items")
    for site in set(known) - set(used):
        hint, sends = suggestion(site, used), (starts == site).any()
        is_hub = sends and (targets == site).any()
        if not (is_stocked and (is_hub or (sends and not hint))):
            for _, end in ends:
                _refuse_site(lanes, end, site, f"is unknown: no other table names it.{hint}")
    return known


def _refuse_site(parsed: Parsed, column: str, site: str, cause: str) -> None:
    parsed.refuse(parsed.frame[column] == site, "{text}", text=f'site "{site}" {cause}')


def _require_site(parsed: Parsed) -> None:
    lacks = parsed.frame["site"] == ""
    if parsed.table.name == "routing":
        lacks &= _texts(parsed.frame, "resource") != ""
    elif parsed.table.name not in _AT_ONE_SITE:
        return
    if lacks.all():
        cause = "the plant has several sites, so this table needs a column site."
        parsed.refuse_file(f'{cause} To pool them, add --column "site=".')
    else:
        parsed.refuse(lacks, 'site is empty. Say where "{item}" is, since the plant has several.')


def _take(parsed: Parsed, rows: pd.DataFrame) -> None:
    """Keep the rows at the positions `rows["place"]`, and assign them the sites `rows["site"]`."""
    place = rows["place"].to_numpy(int)
    parsed.frame = parsed.frame.iloc[place].assign(site=rows["site"].to_numpy(object))
    parsed.units = {name: units[place] for name, units in parsed.units.items()}


def _spread(parsed: Parsed, rows: pd.DataFrame, key: list[str], by_cell: bool) -> None:
    """Copy rows to sites. `rows` has each copy's source position and site. A row with its own site
    overrides a copy with the same key: entirely or, with `by_cell`, only where it has values."""
    rows = rows.sort_values("place", kind="stable")
    is_copy = (parsed.frame["site"] == "").to_numpy()[rows["place"].to_numpy(int)]
    _take(parsed, rows)
    frame = parsed.frame
    keys = frame[[name for name in (*key, "site") if name in frame]].astype(object)
    keys = keys.mask(keys.isna(), "").astype(str)
    group = keys.groupby(list(keys), sort=False).ngroup().to_numpy()
    is_overridden = is_copy & np.isin(group, group[~is_copy])
    general = np.full(len(frame), -1)
    general[group[is_overridden]] = np.flatnonzero(is_overridden)
    for name in frame if by_cell and is_overridden.any() else ():
        values = frame[name].to_numpy(copy=True)
        empty = np.flatnonzero(pd.isna(values) & ~is_copy & (general[group] >= 0))
        for cells in (values, *([parsed.units[name]] if name in parsed.units else [])):
            cells[empty] = cells[general[group[empty]]]
        frame[name] = pd.Series(values, frame.index, dtype=frame[name].dtype)
    parsed.keep(~is_overridden)


def _places(parsed: Parsed, owner: str = "item") -> pd.DataFrame:
    columns = {"item": _texts(parsed.frame, owner)}
    columns |= {name: _texts(parsed.frame, name) for name in ("site", "route")}
    return pd.DataFrame({k: v.to_numpy() for k, v in columns.items()}).reset_index(names="place")


def _expand_items(items: Parsed, sites: list[str]) -> None:
    rows = _places(items)
    if "on_hand" in items.frame:
        items.note(
            (items.frame["site"] == "") & (items.frame["on_hand"] > 0),
            'the row for "{item}" has no site, so every site starts with its on_hand.',
        )
    everywhere = rows[rows["site"] == ""].drop(columns="site")
    copies = everywhere.merge(pd.DataFrame({"site": sites}), how="cross")
    _spread(items, pd.concat([rows[rows["site"] != ""], copies]), ["item"], by_cell=True)
    rows = _places(items)
    order = np.lexsort((pd.Index(sites).get_indexer(rows["site"]), pd.factorize(rows["item"])[0]))
    _take(items, rows.iloc[order])


def _place_rows(parsed: Parsed, tables: Mapping[str, Parsed], stocked: pd.DataFrame) -> None:
    """Copy each row with no site to every site that stocks its item and has its route."""
    named = [c.name for c in parsed.table.columns if c.refers_to == "items"]
    named = [name for name in named if name in parsed.frame]
    if not named or not len(parsed.frame) or parsed.table.name == "resources":
        return
    name, stocked = parsed.table.name, stocked.drop_duplicates()
    parsed.frame["site"] = _texts(parsed.frame, "site")
    if name == "work_order_parts":
        orders = tables["work_orders"].frame.drop_duplicates("reference").set_index("reference")
        parsed.frame["site"] = parsed.frame["reference"].map(orders["site"]).to_numpy(object)
    rows = _places(parsed, named[0])
    is_general = (rows["site"] == "") & (rows["item"] != "")
    if is_general.any():
        copies = rows[is_general].drop(columns="site").merge(stocked)
        if name != "routing" and "routing" in tables:
            routed = partial(_among, copies, _places(tables["routing"]), "item", "route")
            copies = copies[(copies["route"] == "") | routed("site") | ~routed()]
        rows = pd.concat([rows[~is_general], copies])
        _spread(parsed, rows, list(parsed.table.key), by_cell=name == "item_periods")
    for column in named:
        points = _places(parsed, column)
        is_named = (points["item"] != "") & (points["site"] != "")
        lacks = is_named & ~_among(points, stocked, "item", "site")
        if column != named[0] and name in ("bom", "by_products"):
            parsed.keep(is_kept := ~lacks | _is_made(_places(parsed, named[0]), tables))
            lacks = lacks[is_kept]
        parsed.refuse(
            lacks,
            f'"{{{column}}}" is not stocked at the site "{{site}}": items has no row for it '
            "there, and none for all sites.",
        )


def _among(rows: pd.DataFrame, others: pd.DataFrame, *columns: str) -> np.ndarray:
    """Mask of the rows whose values in `columns` occur together in a row of `others`."""
    own, known = (pd.MultiIndex.from_frame(frame[list(columns)]) for frame in (rows, others))
    return own.isin(known)


def _is_made(rows: pd.DataFrame, tables: Mapping[str, Parsed]) -> np.ndarray:
    """For each row: whether its item can be ordered at its site."""
    items = tables["items"]
    made = _among(rows, items.frame[items.column("orderable") != 0], "item", "site")
    if routing := tables.get("routing"):
        made &= _among(rows, routing.frame, "item", "site") | ~_among(rows, routing.frame, "item")
    return made


def _at_sites_of_resources(parsed: Parsed, routing: Parsed | None, stocked: pd.DataFrame) -> None:
    """Replace items in a resource's rows with their stock points at the site where it runs them."""
    if routing is None or "resource" not in routing.frame:
        return
    uses, frame = routing.frame[["resource", "item", "site"]].drop_duplicates(), parsed.frame
    sites = {(resource, item): site for resource, item, site in uses.itertuples(index=False)}
    first = dict(zip(stocked["item"], stocked["site"]))
    for column in frame.columns.intersection(["initial_setup", "from", "to"]):
        keys = list(zip(frame["resource"], frame[column]))
        names = [stock_point(key[1], sites.get(key, first.get(key[1]))) for key in keys]
        parsed.assign_objects(column, names)
    if parsed.table.name == "changeovers":
        shared = uses["resource"][uses.duplicated(["resource", "item"])]
        parsed.refuse(
            frame["resource"].isin(shared) & ~frame["resource"].duplicated(),
            '"{resource}" runs an item at several sites. Give each site a resource of its own.',
        )
