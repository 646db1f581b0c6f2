"""Merge the master tables (items and resources), and resolve the codes that refer to them."""

from collections.abc import Mapping, Sequence

import pandas as pd

from lotwise.io.files.options import Files, Findings
from lotwise.io.files.sheets import is_nothing
from lotwise.io.tables.values.codes import Codes, code_and_name, letters
from lotwise.io.tables.values.parsed import NAMING_ITEMS, Parsed
from lotwise.problem.data.catalogue import TABLES
from lotwise.problem.display import counted

_MOST_NAMED = 5


def codes_of(master: Parsed) -> Codes:
    return Codes(master.frame[master.table.key[0]], master.frame.get("description", ()))


def align_codes(files: Sequence[Parsed]) -> None:
    """Respell the codes in all files of a master table to match the file with the most rows."""
    longest = max(files, key=lambda one: len(one.frame))
    key, known = longest.table.key[0], codes_of(longest)
    for other in (one for one in files if one is not longest):
        other.resolve(key, known, longest.where, strict=False)
        shared = other.frame[key].isin(longest.frame[key])
        other.note(~shared & shared.any(), f'"{{{key}}}" is not in {longest.where}, and is added.')


def join(master: Parsed) -> None:
    """Fill a code's empty cells from its rows in other files, so that the rows can be merged."""
    if isinstance(master.where, Files):
        frame, key = master.frame, [master.table.key[0], *["site"] * ("site" in master.frame)]
        firsts = frame.groupby(key, sort=False, dropna=False).transform("first")
        for column in firsts:
            frame[column] = frame[column].where(frame[column].notna(), firsts[column])


def create_items(tables: dict[str, Parsed], findings: Findings) -> None:
    """Add an item for each code that occurs only in the BOM, the demand or the forecast."""
    known = codes_of(tables["items"]) if "items" in tables else Codes(())
    named = [
        text
        for name, column in NAMING_ITEMS
        if name in tables and column in tables[name].frame
        for text in tables[name].frame[column].dropna().unique()
        if not (text in known or is_nothing(text) or known.find(text))
    ]
    new: dict[str, tuple[str, str]] = {}
    for code, name in sorted(map(code_and_name, named), key=lambda pair: not pair[1]):
        new.setdefault(letters(code), (code, name))
    for _, name in list(new.values()):
        if name and not new.get(letters(name), ("", "it is no code"))[1]:
            del new[letters(name)]
    if not new:
        return
    frame = pd.DataFrame(list(new.values()), columns=["item", "description"], dtype=object)
    if items := tables.get("items"):  # no message cites the new rows, so they need no own file
        frame.index += int(items.frame.index.to_numpy().max(initial=0)) + 1
        items.frame = pd.concat([items.frame, frame])
    tables["items"] = items or Parsed(TABLES["items"], "the created items", frame, findings)
    listed = ", ".join(f'"{code}"' for code in frame["item"][:_MOST_NAMED])
    cause = f"{counted(len(new), 'item')} added, with no stock, cost or lead time: {listed}"
    findings.note("create_items", None, cause + ("." if len(new) <= _MOST_NAMED else " and more."))


def align_spellings(tables: Mapping[str, Parsed]) -> None:
    """Unify the letter case of shared names, such as routes. Item codes must be resolved first."""
    routes: dict[tuple[str, str], str] = {}
    for name in sorted(tables, key=lambda name: name != "routing"):
        tables[name].respell("route", routes, "parent" if name == "bom" else "item")
    for name, column, owner in (
        ("routing", "operation", "item"),
        ("items", "changeover_group", ""),
        ("demand_scenarios", "scenario", ""),
    ):
        if name in tables:
            tables[name].respell(column, {}, owner)
    if "goals" in tables and "measures" in tables:
        tables["goals"].resolve("goal", codes_of(tables["measures"]), "", strict=False)


def resolve_codes(given: Mapping[str, str], tables: dict[str, Parsed]) -> None:
    """Match every code to its master table. `given` holds the tables that have a file."""
    if "resources" not in given and "capacity" in tables:
        capacity = tables["capacity"]
        named = capacity.frame[["resource"]].dropna().drop_duplicates()
        tables["resources"] = Parsed(
            TABLES["resources"], capacity.where, named, capacity.findings, traits=capacity.traits
        )
    referred = (c.refers_to for table in TABLES.values() for c in table.columns if c.refers_to)
    for master in dict.fromkeys(referred):
        if master in given and master not in tables and tables["items"].findings.count:
            continue  # the error in its header has already been reported
        key = TABLES[master].key[0]
        if master in tables and len(TABLES[master].key) > 1:  # a name has several rows there
            tables[master].respell(key, {})
        known = codes_of(tables[master]) if master in tables else Codes(())
        where = tables[master].where if master in tables else f"{master}.csv, which is missing"
        for parsed in tables.values():
            for column in parsed.table.columns:
                if column.refers_to == master or (parsed.table.name, column.name) == (master, key):
                    parsed.resolve(column.name, known, where)
