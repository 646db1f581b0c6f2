"""One thread's work in `auto`: it anneals, then optimises windows, in ever longer rounds."""

import itertools
from typing import NamedTuple

from lotwise.heuristics.annealing import Annealer
from lotwise.heuristics.one_line import LineAnnealer, is_one_line
from lotwise.heuristics.paths import PathAnnealer
from lotwise.heuristics.steering import Steering
from lotwise.methods.fix_optimize import Windows
from lotwise.methods.guide import Guide
from lotwise.methods.modeller import STRONG_LIMIT
from lotwise.methods.workbench import Workbench
from lotwise.problem.goals import outranks
from lotwise.problem.plan import Plan
from lotwise.problem.result import relative_gap
from lotwise.runtime import clock


class Rounds(NamedTuple):
    glance: float = 1 / 15  # of a full run: the first is short, so that a fair plan comes early
    fitting: float = 0.35  # of a run, while there is no plan
    # Whether those runs are strict, and their heats. Each kind fits plants that the others do not.
    ways_to_fit: tuple[tuple[bool, float], ...] = ((True, 0.15), (False, 0.4), (True, 15.0))
    growth: float = 1.1
    last_within: float = 1.6  # with less than this many rounds left, one takes all the time
    # Starting temperatures. Rounds take turns, as plants differ in how deep their valleys are.
    heats: tuple[float, ...] = (0.4, 0.15, 0.7)
    mild_heat: float = 0.15
    least_heat: float = 0.1
    # A run of under half the full length cannot recover from as much: its heat falls by this power.
    hurrying: float = 0.25
    # Where changes cost, a plan that has melted does not find its way back.
    cooling_if_promised: float = 0.25
    mending_runs: int = 2  # a previous plan gets this many runs to come to fit
    # The time for windows, as a multiple of that for annealing. What gains more gets more.
    least_windows: float = 0.05
    least_windows_if_small: float = 0.5
    # With a wider gap on several levels and no further rule, the solver seldom mends a plan.
    gap_beyond_windows: float = 0.08
    most_windows: float = 3.0
    windows_rise: float = 2.0
    windows_fall: float = 0.7
    consulting: float = 0.3  # of the time left, for the LP that guides windows on one level
    judging: float = 0.05  # of a run's time, at most, for judging the plans along its way


ROUNDS = Rounds()


class Improver:
    def __init__(self, bench: Workbench, lane: int) -> None:
        self.bench, self.search, self.lane = bench, bench.search, lane
        search = self.search
        self.random = search.random(lane)
        self.steering = Steering(search.terms, search.objective, len(search.held))
        on_one_line = bench.is_small and is_one_line(bench.brief) and not self.steering.steers
        kind = PathAnnealer if bench.follows_paths else LineAnnealer if on_one_line else Annealer
        self.annealer = kind(bench.brief, self.random)
        self._share, self.runs, self._mending = 0.0, 0, search.previous

    @property
    def share(self) -> float:
        """The time for windows, as a multiple of that for annealing."""
        bench, a = self.bench, self.bench.brief.arrays
        plain_levels = len(a.parent) > 0 and bench.brief.is_plain and not a.lot_low.any()
        gap = relative_gap(self.search.value, self.search.bound) or 0.0
        promising = bench.is_small and not (plain_levels and gap > ROUNDS.gap_beyond_windows)
        least = ROUNDS.least_windows_if_small if promising else ROUNDS.least_windows
        return min(max(self._share, least), ROUNDS.most_windows)

    def glance(self) -> None:
        self.anneal(min(self.bench.full_run, self.search.remaining) * ROUNDS.glance)

    def improve(self, rounds: int | None = None) -> None:
        bench, search, seconds = self.bench, self.search, self.bench.full_run
        if self.lane == 1:
            self._consult_lp(min(seconds, ROUNDS.consulting * search.remaining))
        for number in itertools.islice(itertools.count(), rounds):
            if search.stopped:
                return
            if search.plan is None and isinstance(self.annealer, Annealer):
                self._fit(self.annealer, ROUNDS.fitting * min(seconds, search.time_limit), number)
                if search.plan is None:
                    seconds *= ROUNDS.growth
                    continue
            last = ROUNDS.last_within * seconds * (1 + self.share) > search.remaining
            if last:
                seconds = search.remaining / (1 + self.share * bench.affords_model)
            in_turn = ROUNDS.heats[(number + self.lane + 2) % len(ROUNDS.heats)]
            if bench.follows_paths:  # its hot runs start afresh, so only the last refines the best
                in_turn = ROUNDS.mild_heat if last and number else ROUNDS.heats[0]
            before = search.value
            hurried = min(2 * seconds / bench.full_run, 1.0) ** ROUNDS.hurrying
            plan = self.anneal(seconds, max(in_turn * hurried, ROUNDS.least_heat))
            if not search.stopped and (windows := bench.windows()):
                self._optimise(
                    windows,
                    plan,
                    search.remaining if last else self.share * seconds,
                    before if number else None,
                )
            seconds *= ROUNDS.growth

    def _fit(self, annealer: Annealer, seconds: float, turn: int) -> None:
        """A run that ends as soon as there is a plan. Failing that, its setups may do."""
        search = self.search
        annealer.must_fit, heat = ROUNDS.ways_to_fit[turn % len(ROUNDS.ways_to_fit)]
        if not annealer.must_fit:
            annealer.forgive()
        plan = self.anneal(min(seconds, search.remaining), heat, until_fit=True)
        annealer.must_fit = False
        if search.plan is None and not search.stopped and (windows := self.bench.windows()):
            windows.exact.requantify(plan)

    def anneal(
        self, seconds: float, heat: float = ROUNDS.mild_heat, until_fit: bool = False
    ) -> Plan:
        """Returns the run's best plan or, if none is feasible, its last."""
        bench, search, judged = self.bench, self.search, []
        self._reconsider_goals()
        plan, next_judging = search.plan or bench.latest, 0.0
        if self._mending is not None and self.runs <= ROUNDS.mending_runs:
            plan = self._mending
        if len(bench.brief.arrays.was) or plan is self._mending:
            heat *= ROUNDS.cooling_if_promised
        for quantities in self.annealer.run(plan.grid, seconds, heat):
            plan = Plan.from_grid(search.problem, quantities)
            if clock.now() >= next_judging and not bench.judging_waits:
                began = clock.now()
                judged.append(self._judged(plan))
                next_judging = began + (clock.now() - began) / ROUNDS.judging
            if isinstance(self.annealer, Annealer):
                self._brief_again(self.annealer, plan)
            if search.stopped or (until_fit and search.plan is not None):
                break
        if not judged or judged[-1][1] is not plan:
            judged.append(self._judged(plan))
        bench.latest, bench.steering = plan, self.steering
        bench.attempted, search.latest = True, plan
        best = None
        for rank, candidate in judged:
            if rank is not None and (best is None or outranks(rank, best)):
                best, plan = rank, candidate
        self._mending = plan if self._mending is not None and best is None else None
        return plan

    def _brief_again(self, annealer: Annealer, plan: Plan) -> None:
        bench = self.bench
        annealer.threads = 1 + bench.helpers * (self.lane == 1)
        if self.steering.steers:
            self.steering.steer(plan.measures)
            annealer.reprice(bench.briefing.brief(self.steering.prices(), bench.brief.money))

    def _judged(self, plan: Plan) -> tuple[tuple[float, ...] | None, Plan]:
        if (rank := self.search.judge(plan)) is not None:
            self.search.offer(plan, rank)
        return rank, plan

    def _reconsider_goals(self) -> None:
        """Every second run does without the goals that even the best plan leaves at 0."""
        search, self.runs = self.search, self.runs + 1
        if self.steering.steers and search.plan is not None:
            degrees = search.objective.memberships(search.plan.measures)
            hopeless = [name for name, degree in degrees.items() if degree <= 0]
            tries = (self.runs + self.lane) % 2 and len(hopeless) < len(degrees)
            self.steering.give_up(hopeless if tries else [])

    def _optimise(self, windows: Windows, plan: Plan, seconds: float, before: float | None) -> None:
        """`before` is the best value before the run that led to `plan`."""
        search = self.search
        x = windows.exact.requantify(plan)
        annealed = search.value
        if x is not None and self.bench.is_small:
            windows.recombine(x, self.random)
        windows.improve(search.elapsed + seconds, self.random)
        if windows.guide:
            self._share = ROUNDS.most_windows
        elif before is not None and annealed is not None and search.value is not None:
            better = abs(annealed - search.value) / self.share > abs(before - annealed)
            self._share = self.share * (ROUNDS.windows_rise if better else ROUNDS.windows_fall)

    def _consult_lp(self, seconds: float) -> None:
        """On a single level, follow the strong LP if it is nearly whole."""
        bench = self.bench
        plain = (
            self.search.objective.is_cost
            and self.search.terms.prices is None
            and bench.brief.is_plain
        )
        suited = plain and bench.size <= STRONG_LIMIT and not len(bench.brief.arrays.parent)
        if suited and (windows := bench.windows()) and not windows.guide:
            guide = Guide(windows.exact)
            if guide.round_if_nearly_whole(seconds):
                windows.guide, self._share = guide, ROUNDS.most_windows
