"""From typed tables to a checked plant: the steps of normalising, in their order."""

from collections.abc import Mapping

import pandas as pd

from lotwise.io.files.options import Findings, ReadOptions
from lotwise.io.files.sheets import Sheet
from lotwise.io.tables.normalise import folding, ordinary, sourcing
from lotwise.io.tables.normalise.bom_forms import plain_lines
from lotwise.io.tables.normalise.checks import check_plant
from lotwise.io.tables.normalise.converting import convert_units
from lotwise.io.tables.normalise.periods import (
    Timeline,
    find_timeline,
    is_open_ended,
    number_periods,
)
from lotwise.io.tables.values.parsed import Parsed
from lotwise.problem.data.catalogue import TABLES
from lotwise.problem.data.schema import REQUIRED_TABLES
from lotwise.problem.plant import Problem


def assemble(
    sheets: Mapping[str, Sheet],
    tables: dict[str, Parsed],
    name: str,
    options: ReadOptions,
    findings: Findings,
) -> Problem:
    for parsed in tables.values():
        total = parsed.frame["quantity"].sum() if "quantity" in parsed.frame else None
        findings.totals[parsed.where] = parsed.frame.index.nunique(), total
    _require_tables(sheets, tables, name, findings)
    timeline = find_timeline(tables, options)
    time_name = convert_units(tables.values(), timeline.calendar)
    folding.drop_master_totals(tables)
    if "bom" in tables and len(tables["bom"].frame):
        plain_lines(tables["bom"], *(set(tables[key].frame["item"]) for key in REQUIRED_TABLES))
    _resolve_codes(sheets, tables)
    for parsed in tables.values():
        before = findings.count
        number_periods(parsed, timeline)
        if findings.count == before and _has_sound_keys(parsed):
            parsed.complete()
            if parsed.table.name == "routing":
                folding.note_equal_operations(parsed)
                sourcing.share_route_terms(parsed)
            if parsed.table.name in ("demand", "receipts"):
                ordinary.note_returns(parsed)
            if parsed.table.name == "firm_orders":
                ordinary.share_at_least(parsed)
            if parsed.table.name == "price_breaks":
                sourcing.refuse_repeated_breaks(parsed)
            parsed.merge_repeats()
    findings.raise_errors()
    if "inventory" in tables:
        folding.add_inventory(tables["items"], tables["inventory"])
    ordinary.owe_negative_stock(tables["items"])
    ordinary.follow_erp_meanings(tables)
    if "firm_orders" in tables:
        ordinary.release_firm_orders(tables, timeline.calendar)
    if "routing" in tables and (tables["routing"].frame["operation"] != "").any():
        folding.add_up_operations(tables["routing"])
    frames = ordinary.with_returns_moved({key: parsed.frame for key, parsed in tables.items()})
    frames["periods"] = _listed_periods(frames, timeline)
    problem = Problem(frames, timeline.calendar, name)
    problem.time_name = time_name or problem.time_name
    check_plant(problem, tables)
    findings.raise_errors()
    problem.notes = tuple(dict.fromkeys(findings.notes))
    return problem


def _listed_periods(frames: Mapping[str, pd.DataFrame], timeline: Timeline) -> pd.DataFrame:
    """With a `today`, the demand no longer shows where the horizon starts."""
    listed = frames.get("periods", pd.DataFrame({"period": [], "length": []}))
    open_ended = is_open_ended(listed)
    if timeline.today is None and not (open_ended and len(listed)):
        return listed
    ends = [listed["period"], *[frames["demand"]["period"]] * open_ended]
    return numbered_periods(listed, int(max(end.max() for end in ends if len(end))), open_ended)


def numbered_periods(listed: pd.DataFrame, horizon: int, open_ended: bool) -> pd.DataFrame:
    """A `periods` table with every period, that starts today."""
    periods = pd.Series(range(1, horizon + 1))
    return pd.DataFrame(
        {
            "period": periods,
            "length": periods.map(dict(zip(listed["period"], listed["length"]))),
            "today": periods.where(periods == 1),
            "open_end": (periods / horizon).where((periods == horizon) & open_ended),
        }
    )


def _has_sound_keys(parsed: Parsed) -> bool:
    keys = [c.name for c in parsed.table.columns if c.filled and c.name in parsed.frame]
    return not parsed.frame[keys].isna().any(axis=None)


def _require_tables(
    sheets: Mapping[str, Sheet], tables: Mapping[str, Parsed], name: str, findings: Findings
) -> None:
    """Stop here without items or a horizon: every later error would only follow from that."""
    lacking = [key for key in REQUIRED_TABLES if key not in tables or tables[key].frame.empty]
    if "demand" in tables and "periods" in tables and len(tables["periods"].frame):
        lacking = [key for key in lacking if key != "demand"]
    for key in lacking:
        if key not in sheets:
            cause = f"the {key} table is missing: a file {key}.csv, or a sheet or key {key}."
            cause += f' If yours has another name, add --table "NAME={key}".'
            findings.error(name or "plant", None, cause)
        elif key in tables or not findings.count:
            findings.error(sheets[key].where, None, "the table has no rows.")
    if lacking:
        findings.raise_errors()


def _resolve_codes(sheets: Mapping[str, Sheet], tables: dict[str, Parsed]) -> None:
    if "resources" not in sheets and "capacity" in tables:
        capacity = tables["capacity"]
        named = capacity.frame[["resource"]].dropna().drop_duplicates()
        tables["resources"] = Parsed(TABLES["resources"], capacity.where, named, capacity.findings)
    for master in dict.fromkeys(
        c.refers_to for t in TABLES.values() for c in t.columns if c.refers_to
    ):
        if master in sheets and master not in tables and tables["items"].findings.count:
            continue  # its header is wrong, and that has been said
        key = TABLES[master].key[0]
        codes = tables[master].frame[key] if master in tables else pd.Series([])
        known = dict.fromkeys(codes.dropna())
        where = tables[master].where if master in tables else f"{master}.csv, which is missing"
        for parsed in tables.values():
            for column in parsed.table.columns:
                if column.refers_to == master or (parsed.table.name, column.name) == (master, key):
                    parsed.resolve(column.name, known, where)
