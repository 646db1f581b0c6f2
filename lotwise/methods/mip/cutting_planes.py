"""A lower bound from a model's LP relaxation, tightened round by round with violated cuts."""

from collections.abc import Callable, Iterator
from copy import copy
from itertools import count
from typing import NamedTuple

import numpy as np

from lotwise.choices import Formulation
from lotwise.methods.mip.exact import Exact
from lotwise.models.backends.incremental_lp import IncrementalLp
from lotwise.models.reformulations import start_ups
from lotwise.models.reformulations.cuts import Cuts, LazyRows
from lotwise.models.reformulations.flow_cuts import FlowCuts
from lotwise.problem.data.arrays import Arrays, Flags
from lotwise.runtime import clock
from lotwise.runtime.work import WORK

_LAZY = "cover", "supply_needs_setup", "commodity_needs_setup"
"""Large families of implied inequalities, of which few bind."""
_LAZY_WITH_FLOW_CUTS = (
    *("needs_setup", "route_needs_setup", "no_returns", "stays_until_run"),
    *("begins_waiting", "goes_on_waiting", "ends_waiting", "starts_with_min_lot"),
)
"""They are half of the other rows, and each slows the many rounds that the flow cuts need."""
_LAST = ("in_order",)
"""The subtour rows. They only slow the LP while the setup-flow cuts are being added."""
_REDUNDANT_IF_POSTPONED = (
    *("needs_setup", "needs_resource", "min_lot"),
    *("stays_until_run", "begins_waiting", "goes_on_waiting"),
)
"""Once each changeover comes with its order, these rows add nothing to the LP."""
_SLACK, _ROUNDS_OF_SLACK = 1e-4, 2
"""A cut that has had this much slack in so many rounds in a row is removed."""
_STALLED, _ROUNDS_STALLED = 1e-5, 5
"""The loop ends once the bound has risen by less than this share over so many rounds."""


class Trial(NamedTuple):
    """When the loop gives up, for as long as it is below the bound that the search already had."""

    seconds: float
    rounds: int
    """Once so many rounds have gained less than it still lacks."""


_NO_TRIAL = Trial(np.inf, _ROUNDS_STALLED)


def formulation_for_cuts(a: Arrays) -> Formulation:
    """The one in whose variables a plant's cuts are stated."""
    return "strong" if start_ups.is_discrete(a) else "facility-location"


class CuttingPlanes:
    def __init__(self, exact: Exact, separates: bool = True) -> None:
        """Without `separates`, the cuts that need a compiled kernel are left out."""
        self._exact, layout, edits = exact, exact.layout, exact.model_cache.edits
        self._is_complete = False
        self.cuts = Cuts.joined(len(layout.unit), [])
        """The rows that the latest LP had on top of the model's."""
        is_as_built = not (edits and edits.loosened)
        self._is_discrete = is_as_built and exact.proved and start_ups.applies(layout)
        has_flow_cuts = separates and is_as_built and FlowCuts.applies(layout)
        self._flow_cuts = FlowCuts(layout) if has_flow_cuts and not self._is_discrete else None

    def run(self, seconds: float, trial: Trial = _NO_TRIAL) -> None:
        """Each bound goes to the search as it is found."""
        search, bounds = self._exact.search, list[float]()
        began, known = (
            search.elapsed,
            -np.inf if search.bound is None else search.sign * search.bound,
        )

        def remaining() -> float:
            is_trusted = self._is_discrete or max(bounds, default=-np.inf) >= known
            allowed = seconds if is_trusted else min(seconds, trial.seconds)
            return min(began + allowed - search.elapsed, search.remaining)

        rounds = self._with_start_ups if self._is_discrete else self._with_separation
        for bound in rounds(remaining):
            if bound is not None:
                search.prove(search.sign * bound)
                bounds.append(bound)
            if search.stopped or remaining() <= 0:
                return
            if bounds and _gain(bounds, trial.rounds) < known - bounds[-1]:
                return
            if bounds and _gain(bounds, _ROUNDS_STALLED) <= _STALLED * abs(bounds[-1]):
                break
        self._is_complete = bool(bounds)

    def tightened(self) -> Exact | None:
        """The model with the latest LP's cuts, which replace its large families of implied rows.
        None if the loop was cut short, or had no cuts beyond the model's own rows."""
        exact = copy(self._exact)
        if not (self._is_complete and exact.proved and (self._is_discrete or self._flow_cuts)):
            return None
        exact.matrix = self.cuts.added_to(exact.matrix.with_rows(~self._rows_of(_LAZY)))
        return exact

    def _rows_of(self, families: tuple[str, ...]) -> Flags:
        """By row of the matrix, which may end in rows that hold earlier goals."""
        own = self._exact.layout.compiled.rows_of(families)
        return np.pad(own, (0, len(self._exact.matrix.row_low) - len(own)))

    def _load(self, left_out: tuple[str, ...]) -> IncrementalLp:
        """Where big-M is a guess, the LP does without it, so that its bound holds for the plant."""
        exact, kept = self._exact, ~self._rows_of(left_out)
        search, layout, matrix = exact.search, exact.layout, exact.matrix
        if not exact.proved:
            matrix, rows = layout.without_big_m(matrix, layout.data.unproved)
            kept[: len(rows)] &= rows
        # A search that counts its work must not depend on how far the other threads have come.
        should_stop = search.cancelled.is_set if clock.counts_work() else lambda: search.stopped
        return IncrementalLp(matrix.with_rows(kept), should_stop)

    def _with_start_ups(self, remaining: Callable[[], float]) -> Iterator[float | None]:
        """One LP with all the cuts. It is so degenerate that the simplex method stalls."""
        exact, layout = self._exact, self._exact.layout
        search = exact.search
        only_cost = search.objective.is_cost and not exact.model_cache.edits
        postponed = only_cost and start_ups.can_postpone_changeovers(search.program)
        parts = [start_ups.start_up_cuts(layout, postponed)]
        parts += [start_ups.changeovers_with_orders(layout)] if postponed else []
        self.cuts = Cuts.joined(len(layout.unit), parts)
        lp = self._load((*_LAZY, *_LAST, *_REDUNDANT_IF_POSTPONED * postponed))
        lp.add_rows(self.cuts.coefficients, self.cuts.low)
        yield lp.solve(remaining(), interior_point=True).bound

    def _with_separation(self, remaining: Callable[[], float]) -> Iterator[float | None]:
        first = (*_LAZY, *_LAZY_WITH_FLOW_CUTS * bool(self._flow_cuts and self._exact.proved))
        matrix, lp = self._exact.matrix, self._load((*first, *_LAST))
        lazy, last = (LazyRows(matrix.with_rows(self._rows_of(rows))) for rows in (first, _LAST))
        slack_for = np.zeros(0, np.int64)
        for done in count():
            answer = lp.solve(remaining())
            yield answer.bound
            if answer.x is None:
                if answer.bound is None:
                    return
                continue  # it was cut short, but may have earned more time
            clock.spend(WORK.separating_by_nonzero * matrix.coefficients.nnz)
            new = lazy.separate(answer.x)
            # Before any lazy row is in, the most violated flow cuts are dense and slow the LP.
            if self._flow_cuts and (done or not len(new.low)):
                new = Cuts.joined(len(answer.x), [new, self._flow_cuts.separate(answer.x)])
            if not len((new := new if len(new.low) else last.separate(answer.x)).low):
                return
            slack_for = np.where(self.cuts.slack(answer.x) > _SLACK, slack_for + 1, 0)
            kept = slack_for < _ROUNDS_OF_SLACK
            lp.remove_rows(~kept)
            lp.add_rows(new.coefficients, new.low)
            self.cuts = Cuts.joined(len(answer.x), [self.cuts.select(kept), new])
            slack_for = np.append(slack_for[kept], np.zeros(len(new.low), np.int64))


def _gain(bounds: list[float], rounds: int) -> float:
    return bounds[-1] - bounds[-1 - rounds] if len(bounds) > rounds else np.inf
