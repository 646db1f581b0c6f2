"""Relax-and-fix for a first plan, and fix-and-optimize to improve one."""

import math
import threading
from dataclasses import dataclass, replace

import numpy as np

from lotwise.heuristics.construction.patterns import first_plans
from lotwise.methods.mip.big_m import solve_beyond_big_m
from lotwise.methods.mip.exact import Exact
from lotwise.methods.settings import Settings
from lotwise.problem.data.arrays import Flags, Floats
from lotwise.problem.options import option
from lotwise.problem.plan import Plan
from lotwise.runtime.search import CONSTRUCTION, Search
from lotwise.runtime.supervisor import together

_ALL_QUANTITIES_FREE = 1000
"""Up to this many item-periods, a window fixes only integers and leaves every quantity free."""
_KINDS = 3


@dataclass(frozen=True)
class FixOptimizeOptions:
    window: int = option(60, "Item-periods in the first windows. The size then adapts", 1)
    window_seconds: float = option(
        0.5, "Time limit of a window. It grows while nothing is gained", 0.01
    )


def fix_optimize(search: Search, settings: Settings, options: FixOptimizeOptions) -> None:
    started = search.plan is not None
    for quantities in first_plans(search.problem.arrays):
        search.offer(quantities, origin=CONSTRUCTION)
    exact = Exact(search, settings)
    if not started:
        relax_and_fix(exact, 0.4 * search.remaining, options.window)
    if search.plan is None and not search.stopped:
        exact.solve(search.remaining, should_stop=lambda: search.halted or search.plan is not None)
    if search.plan is None or not exact.proved:
        with search.limited(0.2 if search.plan else 1.0):
            solve_beyond_big_m(exact)
    windows, until = Windows(exact, options), search.time_limit
    tasks = range(settings.threads)
    together(search, *(lambda n=n: windows.improve(until, search.random(n)) for n in tasks))  # type: ignore[misc]


def relax_and_fix(exact: Exact, seconds: float, window: int) -> None:
    """Solve with the integers of a few periods enforced and the later ones relaxed. Then fix the
    first half of those periods, and move on."""
    search, period, matrix = exact.search, exact.layout.period, exact.matrix
    horizon, until = search.problem.horizon, search.elapsed + seconds
    step = max(1, window // (2 * len(search.problem.items)))
    for first in range(0, horizon, step):
        last = first + 2 * step >= horizon
        whole = matrix.integer & ((period < first + 2 * step) | last)
        share = (until - search.elapsed) * min(2 * step / (horizon - first), 1.0)
        answer = exact.run(replace(matrix, integer=whole), share, gap=max(search.gap, 2e-3))
        if first == 0:  # nothing is fixed yet, so this was a relaxation of the whole problem
            is_infeasible = answer.status == "infeasible" and exact.proved
            search.infeasible = is_infeasible and search.plan is None
            exact.prove(answer.bound)
        if answer.x is None:
            return
        if last:
            exact.polish(answer.x)
            return
        done = matrix.integer & (period >= 0) & (period < first + step)
        matrix = matrix.fixed(done, np.round(answer.x[done]))


class Windows:
    """Fix-and-optimize: solves the model repeatedly, with the integers outside a window fixed.

    A window is a set of items over a range of periods. There are three kinds: items that are close
    in the BOM, items that share a resource, and any items over a few periods. Each kind grows while
    it solves quickly. Threads share one solution, and merge their improvements where they can.
    """

    def __init__(self, exact: Exact, options: FixOptimizeOptions) -> None:
        self.exact, self._seconds = exact, options.window_seconds
        a = self._a = exact.search.problem.arrays
        self._sizes = np.full(_KINDS, float(options.window))
        item = a.route_item[a.operation_route]
        self._users = [np.unique(item[a.operation_resource == r]) for r in range(len(a.capacity))]
        self._resources = [a.operation_resource[item == i] for i in range(len(a.order))]
        self._least_seconds = options.window_seconds
        self._lock = threading.Lock()
        self._x: Floats | None = None
        self._adopted: Plan | None = None

    def improve(self, until: float, random: np.random.Generator) -> None:
        search = self.exact.search
        while search.elapsed < until and not search.stopped and (x := self.current()) is not None:
            kind, began, sizes = int(random.integers(_KINDS)), search.elapsed, self._sizes
            if sizes[kind] >= self._a.demand.size:
                self.exact.solve(min(until - began, 4 * self._seconds + 0.2 * began), start=x)
                sizes[kind] = 0.7 * self._a.demand.size
                continue
            free = self._window(kind, sizes[kind], random)
            solved = self.solve(x, free, min(self._seconds, until - began))
            # While windows of this size gain nothing, they get more time, and so grow.
            has_gained = self._x is not x
            self._seconds *= 0.9 if has_gained and self._seconds > self._least_seconds else 1.03
            quick = solved and search.elapsed - began < 0.5 * self._seconds
            sizes[kind] = np.clip(sizes[kind] * (1.1 if quick else 0.85), 4, self._a.demand.size)

    def solve(self, x: Floats, free: Flags, seconds: float) -> bool:
        """Optimise the `free` columns of x. Returns whether the window's optimum was proved."""
        window, search = self.exact.matrix.around(x, free), self.exact.search
        answer = self.exact.run(
            window, seconds, start=x[free], gap=1e-6, brief=True, should_stop=lambda: search.stopped
        )
        if answer.x is not None:
            self._merge(x, free, answer.x)
        return answer.status == "optimal"

    def current(self) -> Floats | None:
        """The shared solution, after taking up any better plan that was found elsewhere."""
        search = self.exact.search
        with self._lock:
            plan = search.plan
            if plan is not None and plan is not self._adopted:
                x = self.exact.complete(plan)
                x = self.exact.requantify(plan) if x is None else x
                self._x, self._adopted = self._x if x is None else x, plan
            return self._x

    def _merge(self, before: Floats, free: Flags, values: Floats) -> None:
        matrix = self.exact.matrix
        after = before.copy()
        after[free] = np.where(matrix.integer[free], np.round(values), values)
        if matrix.value(after) > matrix.value(before) - 1e-9 * abs(matrix.value(before)):
            return
        with self._lock:
            assert self._x is not None
            for x in (self._x + (after - before), after):
                is_better = matrix.value(x) < matrix.value(self._x) and matrix.holds(x, 1e-5)
                if is_better and (plan := self.exact.offer(x)) is not None:
                    self._x = x
                    self._adopted = plan if plan is self.exact.search.plan else self._adopted
                    return

    def _window(self, kind: int, size: float, random: np.random.Generator) -> Flags:
        count, horizon = self._a.demand.shape
        shortest = min(max(math.ceil(size / count), 3), horizon)
        longest = max(shortest, min(horizon, int(size / 2), 6 if kind == 2 else 24))
        span = int(random.integers(max(shortest, longest // 2 * (kind == 0)), longest + 1))
        first = int(np.clip(random.integers(-span // 2, horizon - span // 2), 0, horizon - span))
        chance = (0.1, 0.9, 0.5)[kind]
        chosen = self._grow([int(random.integers(count))], math.ceil(size / span), chance, random)
        a, layout = self._a, self.exact.layout
        item, period = layout.item, layout.period
        during = (period >= first) & (period < first + span)
        inside = np.isin(item, chosen) & during
        families = a.families.member_family[np.isin(a.route_item[a.families.member_route], chosen)]
        columns = layout.in_plan.family[families, first : first + span]
        inside[columns[columns >= 0]] = True
        lines = np.concatenate([self._resources[i] for i in chosen])
        inside |= np.isin(layout.resource, lines) & during
        nearby = np.ones_like(inside)
        if count * horizon > _ALL_QUANTITIES_FREE:
            wider = self._grow(chosen, 3 * len(chosen), 0.5, random)
            nearby = np.isin(item, wider) & (period >= first - 4) & (period < first + span + 4)
        return inside | (period < 0) | (nearby & ~self.exact.matrix.integer)

    def _grow(
        self, items: list[int], count: int, by_resource: float, random: np.random.Generator
    ) -> list[int]:
        """Add items that are linked to those chosen, by a resource or else by the BOM."""
        a, chosen = self._a, list(items)
        for attempt in range(12 * count):
            if len(chosen) >= min(count, len(a.order)):
                break
            i = chosen[random.integers(len(chosen))]
            parts = a.component[a.component_start[i] : a.component_start[i + 1]]
            linked = np.append(parts, a.parent[a.parent_start[i] : a.parent_start[i + 1]])
            if len(self._resources[i]) and (not len(linked) or random.random() < by_resource):
                linked = self._users[random.choice(self._resources[i])]
            if not len(linked) or attempt > 8 * count:
                linked = a.order
            if (other := int(linked[random.integers(len(linked))])) not in chosen:
                chosen.append(other)
        return chosen
