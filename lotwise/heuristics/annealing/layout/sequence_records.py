"""Converts a plan's `run_order` to the search's changeover records, and back."""

from typing import Any

import numpy as np

from lotwise.heuristics.annealing.layout import state
from lotwise.heuristics.annealing.layout.records import table
from lotwise.heuristics.annealing.layout.state import CURRENT
from lotwise.problem.data.arrays import Arrays, Floats, Ints, spans
from lotwise.problem.features.carry_overs import none_carried
from lotwise.problem.features.changeovers import pair_counts
from lotwise.problem.features.sequences import carried_by, no_run_order, run_order_from


class Lines:
    """The records of resources with changeovers. `fields` holds their part of the `State`."""

    def __init__(self, a: Arrays, use_of: Ints, uses: Any, yields: Floats) -> None:
        """`use_of` is by operation and period, and `yields` by order."""
        self._a, horizon = a, len(a.length)
        pairs, shown = pair_counts(a), slice(None if a.changeovers.sequenced.any() else 0)
        sizes = np.repeat(np.sqrt(pairs).round().astype(np.int64), horizon)[shown]
        self._starts = np.append(0, np.cumsum(sizes))
        self._row, entry = spans(self._starts, np.arange(len(sizes)))
        self._job = entry - self._starts[self._row]
        by_resource = np.argsort(a.operation_resource, kind="stable")
        first = np.searchsorted(a.operation_resource[by_resource], self._row // horizon)
        at = self._at = by_resource[first + self._job], self._row % horizon
        use, route = use_of[at], (a.operation_route[at[0]], at[1])
        order, jobs = uses["order"][use], np.zeros(len(uses) * bool(len(sizes)), np.int64)
        jobs[use] = self._job
        job_or_none = np.append(a.changeovers.place, -1)
        initial = job_or_none[np.where(a.changeovers.sequenced, a.initial_operation, -1)]
        self.fields: dict[str, Any] = {
            "lines": table(
                state.LINE,
                len(sizes),
                first=self._starts[:-1],
                size=sizes,
                pairs=np.repeat(np.cumsum(pairs) - pairs, horizon)[shown],
                state=np.repeat(initial, horizon)[shown],
            ),
            "entries": table(
                state.ENTRY,
                len(use),
                unit=uses["unit"][use],
                setup_time=uses["setup"][use],
                start_lot=a.start_lot[route] * yields[order],
                low=a.lot_low[route] * yields[order],
                use=use,
                order=order,
                follows=job_or_none[a.changeovers.firm_before[at]],
            ),
            "jobs": jobs,
            "pairs": table(
                state.PAIR,
                len(a.changeovers.time),
                time=a.changeovers.time,
                cost=a.changeovers.cost,
                forbidden=a.changeovers.forbidden,
            ),
            "runs": np.zeros((3, len(use)), np.int64),
            "timelines": table(state.RUN, (3, state.LONGEST_TIMELINE + 1)),
            "saved": np.zeros(len(sizes), np.int64),
        }

    def load(self, quantities: Floats, run_order: Ints) -> None:
        """Orders with no sequence position go last. A kernel must then reconcile the sequences."""
        a, lines = self._a, self.fields["lines"]
        operation, period = self._at
        has_lot = quantities[a.operation_route[operation], period] > 0
        starts = carried_by(a, run_order, none_carried(a))[a.operation_resource[operation], period]
        position = np.where(run_order[self._at] > 0, run_order[self._at], np.inf)
        position[starts == operation] = 0
        self.fields["runs"][CURRENT] = self._job[np.lexsort((position, ~has_lot, self._row))]
        lines["count"] = np.bincount(self._row, has_lot, len(lines))
        lines["early"] = np.bincount(self._row, has_lot & (starts == operation), len(lines))
        lines["time"] = lines["cost"] = lines["money"] = 0.0

    @property
    def run_order(self) -> Ints:
        lines = self.fields["lines"]
        if not len(lines):
            return no_run_order(self._a)
        running = self._job < lines["count"][self._row]
        row = self._row[running]
        operation = self._at[0][self._starts[row] + self.fields["runs"][CURRENT, running]]
        period = self._at[1][running] - lines["early"][row] * (self._job[running] == 0)
        return run_order_from(self._a, zip(operation.tolist(), period.tolist()))[0]
