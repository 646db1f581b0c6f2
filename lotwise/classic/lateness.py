"""Demand that a plan leaves late or unmet, and what stands in its way."""

import numpy as np
import pandas as pd

from lotwise.problem.evaluator import tolerance
from lotwise.problem.plan import Plan

_FULL = 0.995
_CHOSEN = "nothing: the plan finds this cheaper than a further order"


def late_demand(plan: Plan) -> pd.DataFrame:
    """item, period, late (at its end), unmet (for good), held_up_by"""
    problem, found = plan.problem, plan.evaluation
    short = np.maximum(found.backlog, found.unmet) > 10 * tolerance(problem.arrays.unit)[:, None]
    cells, hindrances = np.argwhere(short).tolist(), _Hindrances(plan)
    rows = [
        (
            problem.items[i],
            t + 1,
            round(found.backlog[i, t], 6),
            round(found.unmet[i, t], 6),
            hindrances.of(i, t) or _CHOSEN,
        )
        for i, t in cells
    ]
    table = pd.DataFrame(rows, columns=["item", "period", "late", "unmet", "held_up_by"])
    table = table.astype({"late": float, "unmet": float})
    return table.assign(period=problem.calendar.labels(table["period"]))


class _Hindrances:
    """Why no more of an item arrives by a period: the nearest limit, down the BOM."""

    def __init__(self, plan: Plan) -> None:
        a, found = plan.problem.arrays, plan.evaluation
        self._problem, self._grid, self._load = plan.problem, plan.grid, found.load
        self._used_up = found.stock <= a.floor + tolerance(a.unit)[:, None]

    def of(self, item: int, period: int) -> str:
        a, waiting, seen = self._problem.arrays, [(item, period)], {item}
        for i, due in waiting:
            release = due - int(a.lead_time[i])
            if cause := self._own(i, release):
                return cause
            for part in a.component[a.component_start[i] : a.component_start[i + 1]].tolist():
                if part not in seen and self._used_up[part, release]:
                    seen.add(part)
                    waiting.append((part, release))
        return ""

    def _own(self, i: int, t: int) -> str:
        a, name = self._problem.arrays, self._problem.items[i]
        if t < 0:
            return f"the lead time of {name}"
        causes = [self._on_route(k, t) for k in range(a.route_start[i], a.route_start[i + 1])]
        return f"{causes[0]} in period {self._problem.calendar.text(t + 1)}" if all(causes) else ""

    def _on_route(self, k: int, t: int) -> str:
        problem, a = self._problem, self._problem.arrays
        name = problem.routes[k][0]
        if not np.isnan(a.firm[k, t]):
            return f"the firm order of {name}"
        if self._grid[k, t] >= a.route_high[k, t]:
            return f"the max_lot of {name}"
        for o in range(a.operation_start[k], a.operation_start[k + 1]):
            r = a.operation_resource[o]
            setup = a.setup_time[o, t] * (self._grid[k, t] == 0)
            setup += sum(
                a.family_time[f, t]
                * (not self._grid[a.member_route[a.member_family == f], t].any())
                for f in a.member_family[a.member_start[k] : a.member_start[k + 1]]
                if a.family_resource[f] == r
            )
            if self._load[r, t] + setup >= _FULL * a.capacity[r, t]:
                return f"{problem.resources[r]}, which has no room for {name}"
        return ""
