"""Text summaries of a plan's transfers, trucks and shifts."""

import pandas as pd

from lotwise.problem.display import amount, cell_text, counted
from lotwise.problem.features.capacity_steps import truck_lanes
from lotwise.problem.plan import Plan
from lotwise.reports.service import MOST_NAMED


def lane_flows(plan: Plan, item: str | None = None) -> pd.DataFrame:
    """Each lane's total over the horizon, the largest first. Columns: from, to, quantity."""
    sent = plan.transfers
    sent = sent if item is None else sent[sent["item"] == item]
    flows = sent.groupby(["from", "to"], as_index=False)[["quantity"]].sum()
    return flows.sort_values("quantity", ascending=False, kind="stable")


def transfers(plan: Plan) -> list[str]:
    if not len(plan.problem.transfers):
        return []
    if not len(flows := lane_flows(plan)):
        return ["Nothing is sent between sites."]
    largest = flows.head(MOST_NAMED).to_numpy()
    named = ", ".join(f"{amount(round(units, 2))} from {a} to {b}" for a, b, units in largest)
    lines = [f"{len(plan.transfers):,} on {counted(len(flows), 'lane')}. Most units: {named}."]
    if len(trucks := plan.trucks.merge(truck_lanes(plan.problem))):
        fill = trucks["weight"].sum() / (trucks["trucks"] @ trucks["truck_capacity"])
        lines.append(f"{counted(int(trucks['trucks'].sum()), 'truck')}, {fill:.0%} full.")
    return lines


def shifts(plan: Plan) -> list[str]:
    lines = []
    for (resource, shift), rows in plan.shifts.groupby(["resource", "shift"], sort=False):
        streak = (rows["runs"] != rows["runs"].shift()).cumsum()[rows["runs"] > 0]
        ends = rows["period"].map(cell_text).groupby(streak).agg(["first", "last"]).to_numpy()
        spans = ", ".join(first if first == last else f"{first} to {last}" for first, last in ends)
        when = f"runs in {'period' if len(streak) == 1 else 'periods'} {spans}"
        lines.append(f"{resource}, {shift}: {when if spans else 'does not run'}.")
    more = len(lines) - 2 * MOST_NAMED
    return lines[: 2 * MOST_NAMED] + [f"shifts.csv has {more:,} more."] * (more > 0)
