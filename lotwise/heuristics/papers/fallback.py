"""The constructed plans, which a paper's method returns unless it finds a better one."""

from lotwise.heuristics.construction.patterns import first_plans
from lotwise.problem.data.arrays import Floats
from lotwise.problem.options import NoOptions
from lotwise.runtime.search import CONSTRUCTION, Search


def begin(search: Search) -> list[Floats]:
    """Offer the constructed plans to the search. Returns the user's warm start, if any."""
    given = [search.plan.grid] if search.plan else []
    search.own.started_from = search.origin
    for quantities in first_plans(search.problem.arrays):
        search.offer(quantities, origin=CONSTRUCTION)
    return given


def note_use_of_construction(search: Search) -> None:
    search.own.started_from = search.own.started_from or CONSTRUCTION


def construction(search: Search, options: NoOptions) -> None:
    """The method `construction`: the baseline that every other method should beat."""
    for quantities in first_plans(search.problem.arrays):
        search.offer(quantities)
