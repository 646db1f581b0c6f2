"""Schedules `auto`: one thread raises the bound while the others improve the plan. With a single
thread, the two jobs alternate."""

from functools import partial

from lotwise.methods import kernels, warm_ups
from lotwise.methods.auto.components import solve_in_parts
from lotwise.methods.auto.context import Context
from lotwise.methods.auto.dual import branch_and_bound, raise_bound
from lotwise.methods.auto.improvers.diving import Diving
from lotwise.methods.auto.lp_bound import raise_lp_bound
from lotwise.methods.auto.scheduler import Scheduler
from lotwise.methods.settings import Settings
from lotwise.runtime.search import Search
from lotwise.runtime.supervisor import together

_FIRST_TRY = 1 / 15
"""The share of a time slice for the first run. It is short, so that a fair plan comes early."""
_FINDING_WEIGHTS = 0.25
"""The share of a time slice for finding the goals' weights, on which a fuzzy bound depends."""
_DIVING = 0.4
"""The largest share of the remaining time for diving."""
_BOUND, _FIRST_ROUND, _SOLVER = 0.35, 0.3, 0.7
"""With one thread, the largest share of the remaining time for each of these steps."""


def auto(search: Search, settings: Settings) -> None:
    solve_in_parts(search, settings, _solve_as_one)


def _solve_as_one(search: Search, settings: Settings) -> None:
    context = Context(search, settings)
    if settings.threads == 1:
        _alternate(context)
        return
    improving = (partial(_improve, context, thread) for thread in range(1, settings.threads))
    together(search, partial(_prove_then_improve, context), *improving)


def _improve(context: Context, thread: int) -> None:
    scheduler = Scheduler(context, thread)
    scheduler.start(_FIRST_TRY)
    scheduler.run()


def _prove_then_improve(context: Context) -> None:
    context.compile_if_users()
    scheduler = Scheduler(context, 0)
    if context.goal_weights.adapts:
        scheduler.start(_FINDING_WEIGHTS)
    _until_compiled(context, scheduler)
    raise_bound(context, scheduler.round_seconds)
    _dive(context)
    raise_lp_bound(context)
    branch_and_bound(context)
    scheduler.run()


def _dive(context: Context) -> None:
    search = context.search
    if not search.stopped and Diving.applies(context) and kernels.is_ready(*warm_ups.FAST_PATH):
        Diving(context, search.random(context.settings.threads + 1)).improve(
            _DIVING * search.remaining
        )


def _until_compiled(context: Context, scheduler: Scheduler) -> None:
    """Until the relaxation's kernels are compiled, the solver provides the bound and plans."""
    context.attempted |= not scheduler.is_ready
    if context.affords_model and not context.can_relax:
        with context.search.limited(_SOLVER):
            branch_and_bound(context)
    while not (context.search.stopped or context.can_relax):
        with context.search.limited(_FIRST_ROUND):
            scheduler.run_round()


def _alternate(context: Context) -> None:
    search, scheduler = context.search, Scheduler(context, 1)
    scheduler.start(_FIRST_TRY)
    context.compile_if_users()
    _until_compiled(context, scheduler)
    with search.limited(_BOUND):
        raise_bound(context, scheduler.round_seconds)
    with search.limited(_FIRST_ROUND):
        scheduler.run_round()
    _dive(context)
    with search.limited(_SOLVER):
        raise_lp_bound(context)
        branch_and_bound(context)
    scheduler.run()
