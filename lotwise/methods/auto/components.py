"""Parts of a plant that share nothing are solved apart. Their costs and their bounds add up."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lotwise.methods.mip.model_cache import ModelCache
from lotwise.methods.settings import Settings
from lotwise.problem.analysis.components import Groups, Part, joined
from lotwise.problem.data.arrays import Ints
from lotwise.runtime import clock
from lotwise.runtime.search import Halted, Search

Solve = Callable[[Search, Settings], None]
_SMALLEST = 100
"""The least average size of a part, in routes times periods. Smaller groups are solved together."""
_LEAST_SECONDS = 0.5
"""The least average time for a part."""
_MOST_PARTS = 24
"""Each part has to be built as a plant, and the whole plan is evaluated after each."""
_LARGEST_SHARE = 0.8
"""A group with a larger share of the routes gains nothing from being solved apart."""
_TOGETHER = 0.1
"""The share of the time for solving the whole plant first, to have a plan and a bound early."""


def solve_in_parts(search: Search, settings: Settings, solve: Solve) -> None:
    """Solve each independent part of the plant, or the whole plant if it has only one."""
    edited = settings.model_cache is not None and settings.model_cache.edits is not None
    size = search.problem.arrays.setup_cost.size
    most = int(min(size / _SMALLEST, search.remaining / _LEAST_SECONDS, _MOST_PARTS))
    if edited or search.held or not search.objective.is_cost or most < 2:
        return solve(search, settings)
    groups = Groups(search.problem)
    sizes = np.bincount(groups.of_route)
    if sizes.max() > _LARGEST_SHARE * sizes.sum():
        return solve(search, settings)
    with search.limited(_TOGETHER):
        solve(search, settings)
    if not search.stopped:
        _solve_apart(search, settings, solve, [groups.part(b) for b in _bundles(sizes, most)])


def _bundles(sizes: Ints, most: int) -> list[Ints]:
    """The groups in bundles of like size, the smallest first."""
    count = min(most, int(np.count_nonzero(sizes)))
    totals, bundle = np.zeros(count, np.int64), np.full(len(sizes), -1)
    for group in np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]:
        bundle[group] = totals.argmin()
        totals[bundle[group]] += sizes[group]
    return [np.flatnonzero(bundle == number) for number in np.argsort(totals, kind="stable")]


def _solve_apart(search: Search, settings: Settings, solve: Solve, parts: list[Part]) -> None:
    """Time that a part does not need goes to those after it, and then to another pass."""
    searches = [_search_of(part, search) for part in parts]
    own = [
        replace(
            settings, model_cache=ModelCache(part.problem, search.objective, settings.formulation)
        )
        for part in parts
    ]
    while unproved := [n for n, one in enumerate(searches) if not one.closed]:
        began = search.elapsed
        for at, n in enumerate(unproved):
            if search.stopped:
                return
            share = len(parts[n].routes) / sum(len(parts[m].routes) for m in unproved[at:])
            searches[n].started, searches[n].time_limit = clock.now(), share * search.remaining
            with suppress(Halted):
                solve(searches[n], own[n])
            _gather(search, parts, searches)
        if search.remaining < 0.1 * (search.elapsed - began):
            return


def _search_of(part: Part, search: Search) -> Search:
    own = search.part(0.0, part.problem)
    if search.plan is not None:
        own.offer(part.of(search.plan))
    if search.previous is not None and not own.plan:
        own.previous = part.of(search.previous)
    return own


def _gather(search: Search, parts: list[Part], searches: list[Search]) -> None:
    search.infeasible = any(one.infeasible for one in searches)
    for one in searches:
        search.notes += [note for note in one.notes if note not in search.notes]
        search.caveats += [caveat for caveat in one.caveats if caveat not in search.caveats]
    plans = [plan for one in searches if (plan := one.plan or one.latest)]
    if len(plans) == len(parts):
        search.latest = search.offer(joined(search.problem, zip(parts, plans)))
    bounds = [one.bound for one in searches if one.bound is not None]
    if len(bounds) == len(parts):
        search.prove(sum(bounds))
