"""Find periods in which the validity dates of BOM lines leave an item's BOM incomplete or empty."""

from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np
import pandas as pd

from lotwise.io.tables.values.parsed import Parsed
from lotwise.problem.data.bom_lines import periods_without_bom
from lotwise.problem.plant import Problem


def check_validity(problem: Problem, tables: Mapping[str, Parsed]) -> None:
    without, label = periods_without_bom(problem, problem.bom), problem.calendar.text
    bom = tables["bom"]
    for row, old, new, first, last in _gaps(bom.frame, problem.horizon):
        parent, route = bom.frame[["parent", "route"]].iloc[row]
        if (parent, route) not in without or not without[parent, route][first - 1 : last].all():
            when = f"period {label(first)}" + f" to {label(last)}" * (last > first)
            cause = (
                f'"{parent}" released in {when} takes neither "{old}", whose line has ended, nor '
                f'"{new}", whose line starts later. If one follows the other, close the gap.'
            )
            bom.findings.note(bom.where, bom.frame.index[row], cause)

    if not without:
        return
    lacking = [(*key, t + 1) for key, periods in without.items() for t in np.flatnonzero(periods)]
    kits, last_route = tables["demand"], dict(problem.routes)
    of_kits = [(item, t) for item, _, t in lacking if item not in last_route]
    kits.refuse(
        kits.among(["item", "period"], of_kits) & (kits.frame["quantity"] > 0),
        'the phantom "{item}" has no valid BOM line in this period, so nothing can meet its '
        "demand.",
    )
    if firm := tables.get("firm_orders"):
        named = [key for key in lacking if key[1]]
        unnamed = [(item, "", t) for item, route, t in lacking if last_route.get(item) == route]
        firm.note(
            firm.among(["item", "route", "period"], named + unnamed) & (firm.frame["quantity"] > 0),
            'no BOM line of "{item}" is valid at the release of this firm order, so it takes no '
            "components.",
        )


def _gaps(bom: pd.DataFrame, horizon: int) -> Iterator[tuple[int, str, str, int, int]]:
    """The gaps between a BOM line that ends and its successor. Each is the line's position, the
    two components, and the first and last period of the gap. Lines that start are paired with
    lines that end, the nearest in time first."""
    dated = bom.reset_index(drop=True)
    dated = dated[(dated["valid_to"] < horizon) | (dated["valid_from"] > 0)]
    dated = dated[dated["parent"].isin(dated["parent"][dated["valid_from"] > 1])]
    for _, lines in dated.groupby("parent", sort=False):
        ends, starts = (lines[name].dropna().to_dict() for name in ("valid_to", "valid_from"))
        pairs = sorted((abs(starts[m] - ends[n] - 1), n, m) for n, m in product(ends, starts))
        ended, started = set(), set()
        for _, n, m in pairs:
            if n != m and n not in ended and m not in started:
                ended.add(n)
                started.add(m)
                first, last = int(ends[n]) + 1, int(min(starts[m] - 1, horizon))
                if first <= last:
                    yield n, lines["component"][n], lines["component"][m], first, last
