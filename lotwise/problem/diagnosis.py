"""Proofs of infeasibility that need no solver, in the plant's own words."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lotwise.problem.arrays import Arrays, Flags, Floats, family_load, total_by, used_by
from lotwise.problem.carry_overs import family_setups
from lotwise.problem.display import amount
from lotwise.problem.evaluator import tolerance
from lotwise.problem.limits import Requirements, firm_demand, requirements
from lotwise.problem.plant import Problem


def diagnose(problem: Problem) -> list[str]:
    """Each entry proves that no plan exists, and says what would mend it."""
    needs = requirements(problem.arrays)
    easing = _Easing(problem.arrays)
    return [*_shortages(problem, needs, easing), *_overloads(problem, needs, easing)]


class _Lacks(NamedTuple):
    lacking: Floats
    """By item."""
    overloaded: Flags
    """By resource."""


class _Easing:
    """What would still be lacking if demand could be late, or go unmet."""

    def __init__(self, a: Arrays) -> None:
        self._a = a

    @cached_property
    def _remedies(self) -> dict[str, _Lacks]:
        a, wanted, found = self._a, self._a.demand.sum(axis=1) > 0, {}
        for text, eased in (
            ("be late, with a backlog_cost", a._replace(may_be_late=wanted & ~a.may_be_lost)),
            ("go unmet, with an unmet_cost", a._replace(may_be_lost=wanted)),
        ):
            needs = requirements(eased)
            found[text] = _Lacks(needs.lacking.max(axis=1), _hours(eased, needs)[2].sum(axis=1) > 0)
        return found

    def advice(self, mends: Callable[..., bool]) -> str:
        texts = (text for text, lacks in self._remedies.items() if mends(lacks))
        return next((f" Or let demand {text}." for text in texts), "")


def _shortages(problem: Problem, needs: Requirements, easing: _Easing) -> Iterator[str]:
    a, label = problem.arrays, problem.calendar.text
    noticeable = tolerance(a.unit)
    for i in (i for i in a.order if needs.lacking[i].max() > noticeable[i]):
        name, lead = problem.items[i], int(a.lead_time[i])
        for span, inside in ((slice(0, lead), True), (slice(lead, None), False)):
            lacking = needs.lacking[i, span]
            if not len(lacking) or lacking.max() <= noticeable[i]:
                continue
            t, first = (
                span.start + int(lacking.argmax()),
                span.start + int(np.argmax(lacking > noticeable[i])),
            )
            short, uses = amount(needs.lacking[i, t]), _uses(problem, needs, i, t)
            since = f" (from period {label(first + 1)} on)" if first < t else ""
            fact = f'"{name}" lacks {short} units by period {label(t + 1)}{since}, for {uses}'
            if inside:
                late = easing.advice(lambda eased, i=i: eased.lacking[i] <= noticeable[i])
                yield (
                    f"{fact}. That is inside its lead time of {lead}. Add {short} to its stock or "
                    f"receipts, or shorten the lead time.{late}"
                )
            elif needs.lacking[i, t] > needs.lacking[i, :lead].max(initial=0) + noticeable[i]:
                yield f"{fact}. {_lot_limits(a, i, t - lead)}"


def _uses(problem: Problem, needs: Requirements, i: int, t: int) -> str:
    """What needs an item by a period. The largest parent is followed up to its own cause."""
    a, firm, chain = problem.arrays, firm_demand(problem.arrays), []
    while True:
        arcs = slice(a.parent_start[i], a.parent_start[i + 1])
        wanted = a.parent_quantity[arcs] * needs.least[a.parent[arcs], t]
        firm_use = np.cumsum(used_by(a, np.nan_to_num(a.firm))[i])[t]
        own = {
            "parents' firm orders": firm_use,
            "demand": firm[i, t],
            "safety stock": a.floor[i, t],
            "allocations": -a.opening[i],
        }
        causes = [f"its {what} of {amount(size)}" for what, size in own.items() if size > 0]
        if not wanted.any() or wanted.sum() < max(own.values()):
            break
        i = int(a.parent[arcs][wanted.argmax()])
        t = min(t + int(a.lead_time[i]), problem.horizon - 1)
        chain.append(f'"{problem.items[i]}"')
    cause = " and ".join(causes + ["its parents' orders"] * bool(wanted.any())) or "its lot limits"
    if not chain:
        return cause
    path = " for ".join(chain if len(chain) <= 5 else [*chain[:2], "...", *chain[-2:]])
    return f"orders of {path}, which {cause} by period {problem.calendar.text(t + 1)} requires"


def _lot_limits(a: Arrays, i: int, release: int) -> str:
    conflicts = np.flatnonzero((a.lot_low[i] > a.max_lot[i] * (1 + 1e-12))[: release + 1])
    t = conflicts[0] if len(conflicts) else release
    low, high, step = (amount(limit[i, t]) for limit in (a.min_lot, a.max_lot, a.multiple))
    if not len(conflicts):
        return f"Its max_lot of {high} allows too little by then. Raise it, or add stock."
    mend = f"Raise max_lot to {amount(a.lot_low[i, t])}"
    if a.min_lot[i, t] > a.max_lot[i, t]:
        return f"Its min_lot of {low} is above its max_lot of {high}. {mend}, or lower min_lot."
    return (
        f"No multiple of its lot_multiple of {step} lies between its min_lot of {low} and its "
        f"max_lot of {high}. {mend}."
    )


def least_load(a: Arrays, least: Floats) -> Floats:
    """Resource by period: the cumulative time that every plan needs, with one setup an item."""
    resources = len(a.capacity)
    item = a.route_item[a.operation_route]
    times = np.minimum.accumulate(a.unit_time, axis=1) * least[item]
    ready = a.initial_operation[a.operation_resource] == np.arange(len(item))
    times += np.minimum.accumulate(a.setup_time, axis=1) * (least[item] > 0) * ~ready[:, None]
    pairs, pair, uses = np.unique(
        item * resources + a.operation_resource, return_inverse=True, return_counts=True
    )
    quickest = np.full((len(pairs), len(a.length)), np.inf)
    np.minimum.at(quickest, pair, times)
    quickest[uses < np.diff(a.route_start)[pairs // max(resources, 1)]] = 0.0  # a route avoids it
    only_route = (np.diff(a.route_start) == 1)[a.route_item, None]
    families = family_load(a, family_setups(a, (least[a.route_item] > 0) & only_route))
    return total_by(pairs % max(resources, 1), quickest, resources) + families


def _hours(a: Arrays, needs: Requirements) -> tuple[Floats, Floats, Flags]:
    """Resource by period, so far: needed, available, and whether that proves an overload."""
    needed, available = least_load(a, needs.least), np.cumsum(a.capacity + a.max_overtime, axis=1)
    noticeable = np.maximum(tolerance(a.time_unit)[:, None], 1e-7 * needed)
    return needed, available, needed - available > noticeable


def _overloads(problem: Problem, needs: Requirements, easing: _Easing) -> Iterator[str]:
    label, (needed, available, proved) = problem.calendar.text, _hours(problem.arrays, needs)
    lack = needed - available
    for r in np.flatnonzero(proved.any(axis=1)):
        t, first = int(lack[r].argmax()), int(proved[r].argmax())
        since = ""
        if first < t:
            since = (
                f" It first runs short in period {label(first + 1)}, by {amount(lack[r, first])}."
            )
        yield (
            f'"{problem.resources[r]}" lacks {amount(lack[r, t])} hours by period {label(t + 1)}: '
            f"it needs at least {amount(needed[r, t])} and has {amount(available[r, t])}.{since} "
            "Add at least that much capacity or overtime."
            + easing.advice(lambda eased, r=r: not eased.overloaded[r])
        )
