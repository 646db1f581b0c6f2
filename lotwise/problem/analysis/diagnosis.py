"""Proofs of infeasibility that need no solver, as messages that name the items and resources."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from lotwise.problem.analysis.requirements import Requirements, firm_demand, requirements
from lotwise.problem.data.arrays import Arrays, Flags, Floats, Ints, delayed, total_by
from lotwise.problem.data.structure import lag
from lotwise.problem.display import amount
from lotwise.problem.evaluator import tolerance
from lotwise.problem.features.setup_families import family_load, family_setups
from lotwise.problem.features.shelf_life import waste_on_time
from lotwise.problem.flows import arrivals_and_use
from lotwise.problem.plant import Problem

_LATE = "let demand be late, with a backlog_cost"
_UNMET = "let demand go unmet, with an unmet_cost"
_Advice = Callable[[str, int], str]


def diagnose(problem: Problem, with_remedies: bool = True) -> list[str]:
    """Each entry proves that no plan exists, and suggests a remedy."""
    a = problem.arrays
    needs, remedies = requirements(a), cache(lambda: _remedies(a) if with_remedies else {})

    def advice(kind: str, number: int) -> str:
        """The remedies that would each be enough for this item or resource."""
        texts = [text for text, works in remedies().items() if works[kind][number]]
        return "".join(f" Or {text}." for text in texts if text != _UNMET or _LATE not in texts)

    return [*_shortages(problem, needs, advice), *_overloads(problem, needs, advice)]


def _remedies(a: Arrays) -> dict[str, dict[str, Flags]]:
    """For each way to relax the plant: the items and resources that then have no shortage."""
    wanted, remedies, found = a.demand.sum(axis=1) > 0, {}, {}
    if a.floor.any():
        remedies["make the stock_floor a safety_stock"] = a._replace(floor=0 * a.floor)
    if not np.isnan(a.firm).all():
        remedies["free the firm or frozen orders"] = a._replace(firm=a.firm * np.nan)
    remedies[_LATE] = a._replace(may_be_late=wanted & ~a.may_be_lost)
    remedies[_UNMET] = a._replace(may_be_lost=wanted)
    for text, eased in remedies.items():
        needs = requirements(eased)
        is_supplied = needs.lacking.max(axis=1) <= tolerance(a.unit)
        found[text] = {"item": is_supplied, "resource": ~_hours(eased, needs)[2].any(axis=1)}
    return found


def _shortages(problem: Problem, needs: Requirements, advice: _Advice) -> Iterator[str]:
    a, label, noticeable = problem.arrays, problem.calendar.text, tolerance(problem.arrays.unit)
    for i in (i for i in a.order if needs.lacking[i].max() > noticeable[i]):
        name, routes = problem.items[i], slice(a.route_start[i], a.route_start[i + 1])
        lead = int(a.least_lead[i] * a.offered[routes].any())
        for span, inside in ((slice(0, lead), True), (slice(lead, None), False)):
            lacking = needs.lacking[i, span]
            if not len(lacking) or lacking.max() <= noticeable[i]:
                continue
            t = span.start + int(lacking.argmax())
            first = span.start + int(np.argmax(lacking > noticeable[i]))
            short, uses = amount(needs.lacking[i, t]), _uses(problem, needs, i, t)
            since = f" (from period {label(first + 1)} on)" if first < t else ""
            fact = f'"{name}" lacks {short} units by period {label(t + 1)}{since}, for {uses}'
            late = advice("item", i)
            if inside:
                yield (
                    f"{fact}. That is inside its lead time of {lead}. Add {short} to its stock or "
                    f"receipts, or shorten the lead time.{late}"
                )
            elif needs.lacking[i, t] > needs.lacking[i, :lead].max(initial=0) + noticeable[i]:
                yield f"{fact}. {' '.join(_order_limits(problem, i, t - lead))}{late}"


def _uses(problem: Problem, needs: Requirements, i: int, t: int) -> str:
    """Say what requires item `i` by period `t`, tracing its largest parent up the BOM."""
    a, firm, chain = problem.arrays, firm_demand(problem.arrays), []
    none = np.zeros_like(a.demand)
    firm_orders = total_by(a.route_item, np.nan_to_num(a.firm), len(a.order))
    beyond_firm = np.maximum(needs.least - np.cumsum(firm_orders, axis=1), 0.0)
    while True:
        arcs = slice(a.parent_start[i], a.parent_start[i + 1])
        wanted = a.parent_quantity[arcs] * beyond_firm[a.parent[arcs], t]
        firm_use = np.cumsum(arrivals_and_use(a, np.nan_to_num(a.firm))[1][i])[t]
        own = {
            "parents' firm orders": firm_use,
            "demand": firm[i, t],
            "stock_floor": a.floor[i, t],
            "allocations": -a.opening[i],
            "expired stock": waste_on_time(a, none, none)[i, t] * (arcs.start == arcs.stop),
        }
        causes = [f"its {what} of {amount(size)}" for what, size in own.items() if size > 0]
        if not wanted.any() or wanted.sum() < max(own.values()):
            break
        i = int(a.parent[arcs][wanted.argmax()])
        t = min(t + int(a.least_lead[i]), problem.horizon - 1)
        chain.append(f'"{problem.items[i]}"')
    cause = " and ".join(causes + ["its parents' orders"] * bool(wanted.any())) or "its lot limits"
    if not chain:
        return cause
    path = " for ".join(chain if len(chain) <= 5 else [*chain[:2], "...", *chain[-2:]])
    # On a timetable, demand counts in the period of the order that serves it, and not in its own.
    when = "" if problem.timetable else f" by period {problem.calendar.text(t + 1)}"
    return f"orders of {path}, which {cause}{when} requires"


def _order_limits(problem: Problem, i: int, release: int) -> Iterator[str]:
    """A message for each kind of limit on an item's orders up to `release`. None is omitted."""
    a = problem.arrays
    at = slice(a.route_start[i], a.route_start[i + 1]), slice(release + 1)
    in_time = np.arange(release + 1) + lag(a)[at[0], None] <= release
    fixed = ~np.isnan(a.firm[at]) & in_time
    frozen = np.zeros_like(fixed) if problem.frozen is None else problem.frozen[at] & in_time

    def periods(flags: Flags) -> str:
        labels = [problem.calendar.text(t + 1) for t in np.flatnonzero(flags.any(axis=0)).tolist()]
        is_few = len(labels) <= 3
        return "period " + (
            ", ".join(labels) if is_few else f"{labels[0]} and {len(labels) - 1} more"
        )

    if (firm := fixed & ~frozen).any():
        total = amount(a.firm[at][firm].sum())
        yield (
            f"Its firm order in {periods(firm)} is exactly {total}, and no more may be released "
            "there. Raise it, or take it out."
        )
    if frozen.any():
        yield f"The freeze holds its orders in {periods(frozen)}. Freeze fewer periods."
    if not a.offered[at[0]].any():
        yield "It is not orderable, or none of its routes is open. Add stock or receipts."
    elif (closed := in_time & ~fixed & ~a.offered[at]).any():
        yield f"A route of it is closed in {periods(closed)}. Extend its validity."
    in_time &= a.offered[at]
    if (invalid := in_time & ~fixed & ~a.valid[at]).any():
        yield (
            f"None of its BOM lines is valid in {periods(invalid)}, so it cannot be ordered "
            "there. Add lines for that time or, if it is now bought, delete its lines."
        )
    free = enumerate(in_time & ~fixed & a.valid[at], a.route_start[i])
    yield from dict.fromkeys(_lot_limits(a, k, np.flatnonzero(own)) for k, own in free if own.any())


def _lot_limits(a: Arrays, k: int, periods: Ints) -> str:
    conflicts = periods[a.lot_low[k, periods] > a.max_lot[k, periods] * (1 + 1e-12)]
    t = conflicts[0] if len(conflicts) else periods[-1]
    low, high, step = (amount(limit[k, t]) for limit in (a.min_lot, a.max_lot, a.multiple))
    if not len(conflicts):
        return f"Its max_lot of {high} allows too little by then. Raise it, or add stock."
    mend = f"Raise max_lot to {amount(a.lot_low[k, t])}"
    if a.min_lot[k, t] > a.max_lot[k, t]:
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
    # The parts of an operation that is spread over several periods add up.
    keys = a.operation_route * resources + a.operation_resource
    steps, step = np.unique(keys, return_inverse=True)
    times = total_by(step, delayed(times, a.operation_delay), len(steps))
    route, resource = np.divmod(steps, max(resources, 1))
    keys = a.route_item[route] * resources + resource
    pairs, pair, uses = np.unique(keys, return_inverse=True, return_counts=True)
    quickest = np.full((len(pairs), len(a.length)), np.inf)
    np.minimum.at(quickest, pair, times)
    quickest[uses < np.diff(a.route_start)[pairs // max(resources, 1)]] = 0.0  # a route avoids it
    only_route = (np.diff(a.route_start) == 1)[a.route_item, None]
    families = family_load(a, family_setups(a, (least[a.route_item] > 0) & only_route))
    return total_by(pairs % max(resources, 1), quickest, resources) + families


def _hours(a: Arrays, needs: Requirements) -> tuple[Floats, Floats, Flags]:
    """Cumulative time needed and available, resource by period, and where overload is proved."""
    needed, available = least_load(a, needs.least), np.cumsum(a.capacity + a.max_overtime, axis=1)
    noticeable = np.maximum(tolerance(a.time_unit)[:, None], 1e-7 * needed)
    return needed, available, needed - available > noticeable


def _overloads(problem: Problem, needs: Requirements, advice: _Advice) -> Iterator[str]:
    label, (needed, available, proved) = problem.calendar.text, _hours(problem.arrays, needs)
    lack = needed - available
    for r in np.flatnonzero(proved.any(axis=1)).tolist():
        t, first = int(lack[r].argmax()), int(proved[r].argmax())
        since = f" It first runs short in period {label(first + 1)}, by {amount(lack[r, first])}."
        yield (
            f'"{problem.resources[r]}" lacks {amount(lack[r, t])} {problem.time_name} by period '
            f"{label(t + 1)}: it needs at least {amount(needed[r, t])} and has "
            f"{amount(available[r, t])}.{since * (first < t)} Add at least that much capacity or "
            f"overtime.{advice('resource', r)}"
        )
