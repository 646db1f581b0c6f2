"""Proofs of infeasibility that need no solver, in the plant's own words."""

from collections.abc import Iterator

import numpy as np

from lotwise.problem.arrays import Arrays, Floats, family_load, total_by, used_by
from lotwise.problem.carry_overs import family_setups
from lotwise.problem.display import amount
from lotwise.problem.evaluator import tolerance
from lotwise.problem.limits import Requirements, firm_demand, requirements
from lotwise.problem.plant import Problem


def diagnose(problem: Problem) -> list[str]:
    """Each entry proves that no plan exists, and says what would mend it."""
    needs = requirements(problem.arrays)
    return [*_shortages(problem, needs), *_overloads(problem, needs)]


def _shortages(problem: Problem, needs: Requirements) -> Iterator[str]:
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
                late = ", let that demand be late with a backlog_cost" * ("its demand" in uses)
                yield (
                    f"{fact}. That is inside its lead time of {lead}. Add {short} to its stock or "
                    f"receipts{late}, or shorten the lead time."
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


def _overloads(problem: Problem, needs: Requirements) -> Iterator[str]:
    a, label = problem.arrays, problem.calendar.text
    needed, available = least_load(a, needs.least), np.cumsum(a.capacity + a.max_overtime, axis=1)
    lack = needed - available
    proved = lack > np.maximum(tolerance(a.time_unit)[:, None], 1e-7 * needed)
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
            "Add that much capacity or overtime, or let demand be late with a backlog_cost."
        )
