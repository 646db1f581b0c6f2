"""`diff`: the order changes between two plans, and their effects on cost, service and load."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lotwise.errors import InputError
from lotwise.io.results.plans import PlanSource, lay, own_plan
from lotwise.problem import display
from lotwise.problem.data.arrays import Flags
from lotwise.problem.derived.order_changes import changes_from, changes_text, moves_joined
from lotwise.problem.features.sequences import changeovers
from lotwise.problem.linear.variables import goal_prices, split
from lotwise.problem.plan import Plan
from lotwise.studies.input_changes import input_changes


@dataclass(frozen=True, eq=False, repr=False)
class Difference:
    """The differences between two plans, over the periods that both cover."""

    changes: pd.DataFrame
    """item, route, period, was, now, kind: added, dropped, resized or, in two rows, moved"""
    effects: pd.DataFrame
    """measure, was, now, change: cost, late and lost units, overtime, and each resource's load"""
    inputs: pd.DataFrame
    """table, subject, period, column, was, now: the differences in the plant's data. Stock and open
    orders are compared with what the old plan would have left."""

    @property
    def moves(self) -> pd.DataFrame:
        """`changes` with a single row for each moved order, whose column `to` is the new period."""
        return moves_joined(self.changes)

    def __repr__(self) -> str:
        return f"<Difference: {changes_text(self.changes)}>"

    def _repr_html_(self) -> str:
        return display.card(repr(self)[1:-1], {}, self.effects)


def diff(old: PlanSource, new: PlanSource) -> Difference:
    """Compare two results, plans, folders of results or workbooks. Periods match by label.

    Each is costed on its own plant, without change costs. A table of orders uses the other's plant.
    """
    before = own_plan(old, None)
    after = own_plan(new, before.problem if before else None)
    before = before or own_plan(old, after.problem if after else None)
    if before is None or after is None:
        raise InputError("One of the two must be a result, which brings its plant along.")
    laid = lay(before, after.problem)
    shared = _effects(before, lay(after, before.problem).periods), _effects(after, laid.periods)
    effects = pd.DataFrame(dict(zip(("was", "now"), shared))).reindex([*(shared[0] | shared[1])])
    effects = effects.fillna(0.0).rename_axis("measure").reset_index()
    return Difference(
        changes_from(laid.plan.grid, laid.periods, laid.homeless, after),
        effects.assign(change=(effects["now"] - effects["was"]).round(6)),
        input_changes(before, after),
    )


def _effects(plan: Plan, periods: Flags) -> dict[str, float]:
    a, found = plan.problem.arrays, plan.evaluation
    prices = split(a, goal_prices(a, "cost"))._replace(changed=0 * a.changes.cost)
    grids = {
        "cost": np.vstack([price * figure for price, figure in zip(prices, found.variables)]),
        "late units, summed over periods": found.backlog,
        "unmet units": found.unmet,
        "overtime": found.overtime,
    } | {
        f"load on {name}": (found.load + a.committed)[[r]]
        for r, name in enumerate(plan.problem.resources)
    }
    if len(plan.run_order):
        changes = changeovers(a, plan.run_order)
        grids["changeovers"] = changes.by_resource(a, np.ones(len(changes.after)))
        grids["changeover time"] = changes.by_resource(a, changes.time)
    return {name: round(float(grid[:, periods].sum()), 6) for name, grid in grids.items()}
