"""A result in a planner's words, for the terminal, the page and the workbook alike."""

import numpy as np
import pandas as pd

from lotwise.classic.mrp import against_classic
from lotwise.io.tables.describing import periods_text
from lotwise.problem.display import amount, counted
from lotwise.problem.plan import Plan
from lotwise.problem.result import Result


def headline(result: Result) -> str:
    name = result.problem.name
    if result.status == "infeasible":
        return f"Infeasible: no plan for {name} can keep all the rules."
    if result.plan is None:
        return f"No plan for {name} was found. More time, or another method, may find one."
    if result.status == "optimal":
        return f"An optimal plan for {name}."
    if result.gap is None:
        return f"A feasible plan for {name}. Nothing is proved about how good it is."
    return f"A feasible plan for {name}, proved to be within {result.gap:.2%} of the best possible."


def utilisation(plan: Plan) -> pd.DataFrame:
    """By resource, the busiest first: load over capacity, overtime, and full periods."""
    capacity, load = plan.problem.arrays.capacity, plan.evaluation.load
    table = pd.DataFrame(
        {
            "resource": plan.problem.resources,
            "share": load.sum(axis=1) / np.maximum(capacity.sum(axis=1), 1e-9),
            "overtime": plan.evaluation.overtime.sum(axis=1).round(2),
            "full": ((load >= 0.995 * capacity) & (load > 0)).sum(axis=1),
        }
    )
    return table.sort_values("share", ascending=False, kind="stable")


def bottlenecks(plan: Plan, most: int = 3) -> list[str]:
    return [
        f"{name}: {f'{share:.0%} loaded' if share < 1e6 else 'no capacity'}, "
        f"full in {counted(full, 'period')}"
        + f", {amount(overtime)} above capacity"
        * (overtime > 0)
        for name, share, overtime, full in utilisation(plan).head(most).itertuples(index=False)
    ]


def cost_line(plan: Plan) -> str:
    kinds = ", ".join(
        f"{kind} {value:,.2f}" for kind, value in plan.costs.items() if value >= 0.005
    )
    return f"{plan.cost:,.2f} ({kinds})" if kinds else "0.00"


def facts(result: Result) -> list[tuple[str, str]]:
    """Label and text, in the order in which a planner asks."""
    rows, plan, by_cost = [], result.plan, result.objective_name == "cost"
    if plan is not None and result.objective is not None:
        if not by_cost:
            rows.append(
                (result.objective_name.capitalize(), f"{result.objective:,.5f} ({result.combine})")
            )
            degrees = {k: f", membership {degree:.3f}" for k, degree in result.memberships.items()}
            rows += [
                (f"Goal {k}", amount(round(v, 4)) + degrees.get(k, ""))
                for k, v in result.goals.items()
            ]
        rows += [("Cost", cost_line(plan))] * (by_cost or plan.cost > 0)
    if result.bound is not None:
        gap = "" if result.gap is None else f", gap {result.gap:.2%}"
        rows.append(("Bound", f"{result.bound:,.{2 if by_cost else 5}f}{gap}"))
    if plan is not None:
        table, verdict = against_classic(plan)
        changes = (
            f"{k} {table.loc[k].iloc[0]:,.0f} -> {table.loc[k].iloc[1]:,.0f}"
            for k in table.index[1:]
        )
        rows += [("Classic MRP", verdict), ("", f"From MRP to this plan: {', '.join(changes)}.")]
        rows += [("" if n else "Bottlenecks", line) for n, line in enumerate(bottlenecks(plan))]
        now = int((plan.releases.period == 1).sum())
        rows.append(("Orders", f"{len(plan.releases.period):,}, of which {now:,} to release now"))
    if result.warm_start_accepted is not None:
        rows.append(("Warm start", "accepted" if result.warm_start_accepted else "not accepted"))
    rows.append(("Periods", periods_text(result.problem)))
    stop = ", stopped by Ctrl-C" * result.interrupted
    return [*rows, ("Method", f"{result.method}, {result.status}, {result.runtime:.1f} s{stop}")]
