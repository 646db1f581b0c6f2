"""A few good plans that differ, and their offspring, as in hybrid genetic search.

On tight multi-level plants this lowers the cost by about 0.4% at 40 s, but raises it by 0.6% at
8 s, so only long solves use it.
"""

import threading

import numpy as np

from lotwise.heuristics.construction.mending import mended
from lotwise.problem.data.arrays import Arrays, Flags
from lotwise.problem.goals import outranks
from lotwise.problem.plan import Plan
from lotwise.runtime.search import Rank

_SIZE = 6
_ALIKE = 0.1
"""Plans that differ in fewer of their orders than this share compete for one place."""
_TAKEN = 0.35
"""The share of the items that an offspring has from its second parent."""


class Population:
    def __init__(self) -> None:
        self._members: list[tuple[Rank, Plan]] = []
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._members)

    def add(self, rank: Rank, plan: Plan) -> None:
        ordered = plan.grid > 0
        with self._lock:
            is_alike = [
                (ordered != (other.grid > 0)).sum() <= _ALIKE * ordered.sum()
                for _, other in self._members
            ]
            rivals = (theirs for (theirs, _), alike in zip(self._members, is_alike) if alike)
            if all(outranks(rank, theirs) for theirs in rivals):
                kept = [member for member, alike in zip(self._members, is_alike) if not alike]
                self._members = sorted([*kept, (rank, plan)], key=lambda member: member[0])[:_SIZE]

    def offspring(self, random: np.random.Generator) -> Plan:
        """Cross two members: the better one takes some items, with their parts, from the other."""
        members = self._members
        first, second = (members[n][1] for n in sorted(random.choice(len(members), 2, False)))
        a = first.problem.arrays
        quantities = mended(a, np.where(_chains(a, random), second.grid, first.grid))
        return Plan.from_grid(first.problem, quantities)


def _chains(a: Arrays, random: np.random.Generator) -> Flags:
    """By route, as a column: some items, each with all that goes into it."""
    chosen = np.zeros(len(a.order), dtype=bool)
    for top in random.permutation(len(chosen)):
        stack = [top]
        while stack:
            if not chosen[i := stack.pop()]:
                chosen[i] = True
                stack += a.component[a.component_start[i] : a.component_start[i + 1]].tolist()
        if chosen.mean() >= _TAKEN:
            break
    return chosen[a.route_item, None]
