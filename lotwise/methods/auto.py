"""The default strategy: one thread proves, and the others improve. See docs/methods/auto.md."""

from functools import partial

from lotwise.methods.improving import Improver
from lotwise.methods.parts import solve_in_parts
from lotwise.methods.proving import branch_and_bound, raise_bound
from lotwise.methods.settings import Settings
from lotwise.methods.workbench import SHARES, Workbench
from lotwise.problem.options import NoOptions
from lotwise.runtime.search import Search
from lotwise.runtime.supervisor import together


def auto(search: Search, settings: Settings, options: NoOptions) -> None:
    solve_in_parts(search, settings, _solve_as_one)


def _solve_as_one(search: Search, settings: Settings) -> None:
    bench = Workbench(search, settings)
    if settings.threads == 1:
        _take_turns(bench)
        return
    improvers = (partial(_improve, bench, lane) for lane in range(1, settings.threads))
    together(search, partial(_prove_then_improve, bench), *improvers)


def _improve(bench: Workbench, lane: int) -> None:
    if lane > 1 and bench.takes_helper():
        return
    improver = Improver(bench, lane)
    improver.glance()
    improver.improve()


def _prove_then_improve(bench: Workbench) -> None:
    search = bench.search
    bench.compile_if_users()
    if bench.steering.steers:  # the bound is as good as the weights, which the search finds
        Improver(bench, 0).anneal(
            min(SHARES.steering_before_bound * search.remaining, bench.full_run / 2)
        )
    raise_bound(bench)
    branch_and_bound(bench)
    if not (search.stopped or bench.takes_helper()):
        Improver(bench, 0).improve()


def _take_turns(bench: Workbench) -> None:
    search, improver = bench.search, Improver(bench, 1)
    improver.glance()
    bench.compile_if_users()
    with search.limited(SHARES.bound_alone):
        raise_bound(bench)
    with search.limited(SHARES.first_round_alone):
        improver.improve(rounds=1)
    with search.limited(SHARES.solver_alone):
        branch_and_bound(bench)
    improver.improve()
