"""Find periods in which the validity dates of BOM lines leave an item's BOM incomplete or empty."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from lotwise.io.tables.values.parsed import Parsed
from lotwise.problem.data.arrays import Flags
from lotwise.problem.data.bom_lines import periods_without_bom
from lotwise.problem.plant import Problem


def check_validity(problem: Problem, tables: Mapping[str, Parsed]) -> None:
    without, label = periods_without_bom(problem, problem.bom), problem.calendar.text
    bom = tables["bom"]
    for row, old, new, first, last in _gaps(bom.frame, problem.horizon):
        parent = bom.frame["parent"].iloc[row]
        if not without.get((parent, bom.frame["route"].iloc[row]), np.zeros(last, bool))[
            first - 1 : last
        ].all():
            when = f"period {label(first)}" + f" to {label(last)}" * (last > first)
            cause = (
                f'"{parent}" released in {when} takes neither "{old}", whose line has ended, nor '
                f'"{new}", whose line starts later. If one follows the other, close the gap.'
            )
            bom.findings.note(bom.where, bom.frame.index[row], cause)

    def lacks_bom(frame: pd.DataFrame, routes: pd.Series) -> Flags:
        rows = zip(frame["item"], routes, frame["period"], frame["quantity"])
        lacking = (
            (item, route) in without
            and quantity > 0
            and t <= problem.horizon
            and without[item, route][t - 1]
            for item, route, t, quantity in rows
        )
        return np.fromiter(lacking, dtype=bool)

    if not without:
        return
    kits = tables["demand"]
    kits.refuse(
        ~kits.frame["item"].isin(problem.items)
        & lacks_bom(kits.frame, pd.Series([""] * len(kits.frame))),
        'the phantom "{item}" has no valid BOM line in this period, so nothing can meet '
        "its demand.",
    )
    if firm := tables.get("firm_orders"):
        only_route = firm.frame["item"].map(dict(problem.routes))
        firm.note(
            lacks_bom(firm.frame, firm.frame["route"].where(firm.frame["route"] != "", only_route)),
            'no BOM line of "{item}" is valid at the release of this firm order, so it takes no '
            "components.",
        )


def _gaps(bom: pd.DataFrame, horizon: int) -> Iterator[tuple[int, str, str, int, int]]:
    """The gaps between a BOM line that ends and its successor. Each is the line's position, the
    two components, and the first and last period of the gap. Lines that start are paired with
    lines that end, the nearest in time first."""
    dated = bom.reset_index(drop=True)
    dated = dated[(dated["valid_to"] < horizon) | (dated["valid_from"] > 0)]
    for _, lines in dated[dated["parent"].isin(dated["parent"][dated["valid_from"] > 1])].groupby(
        "parent", sort=False
    ):
        ends, starts = lines["valid_to"].dropna(), lines["valid_from"].dropna()
        pairs = sorted(
            (abs(start - end - 1), n, m)
            for n, end in ends.items()
            for m, start in starts.items()
            if n != m
        )
        ended, started = set(), set()
        for _, n, m in pairs:
            if n not in ended and m not in started:
                ended.add(n)
                started.add(m)
                first, last = int(ends[n]) + 1, int(min(starts[m] - 1, horizon))
                if first <= last:
                    yield n, lines["component"][n], lines["component"][m], first, last
