"""The constructed plans, which stand in for a method's own until those are better."""

from lotwise.heuristics.construction.patterns import first_plans
from lotwise.problem.data.arrays import Floats
from lotwise.problem.options import NoOptions
from lotwise.runtime.search import CONSTRUCTION, Search


def begin(search: Search) -> list[Floats]:
    """Offer them. Returns the plan that the user has given to start from, if there is one."""
    given = [search.plan.grid] if search.plan else []
    search.own.started_from = search.origin
    for quantities in first_plans(search.problem.arrays):
        search.offer(quantities, origin=CONSTRUCTION)
    return given


def note_use_of_construction(search: Search) -> None:
    search.own.started_from = search.own.started_from or CONSTRUCTION


def construction(search: Search, options: NoOptions) -> None:
    """As a method of its own: the mark that any other should pass."""
    for quantities in first_plans(search.problem.arrays):
        search.offer(quantities)
