"""Compile, or load from the cache, the kernels that a method needs before its clock starts."""

import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from subprocess import DEVNULL
from typing import Any

import numpy as np
import pandas as pd
from numba.core import event

from lotwise.heuristics.annealing.annealer import LotAnnealer
from lotwise.heuristics.construction.patterns import first_plans
from lotwise.heuristics.instance import Instance
from lotwise.heuristics.papers.kargari import Stages
from lotwise.heuristics.papers.scoring import measure
from lotwise.heuristics.papers.transfers import Transfers
from lotwise.heuristics.paths.annealer import PathAnnealer
from lotwise.heuristics.relaxation.changeovers import SetupPrices
from lotwise.heuristics.relaxation.subgradient import Ascent
from lotwise.methods.auto.improvers.annealing import follows_paths
from lotwise.methods.settings import available_cores
from lotwise.problem.goals import Objective
from lotwise.problem.linear.variables import filled, split
from lotwise.problem.plant import Problem
from lotwise.runtime.interrupts import COMPILING, interrupts_held
from lotwise.runtime.search import Search

WarmUp = Callable[[Problem], object]


class _FirstCompilation(event.Listener):
    """Says that compiling has begun, and hands the slowest kernel to a second process."""

    def __init__(self) -> None:
        self.begun, self.abandoned = False, threading.Event()
        self.annealing_is_ahead = False
        self.helper: subprocess.Popen[bytes] | None = None

    def on_start(self, event: Any) -> None:
        if self.abandoned.is_set():
            raise KeyboardInterrupt
        if self.begun:
            return
        self.begun = True
        if sys.stderr is not None:
            print("Compiling the fast path. This happens once per install.", file=sys.stderr)
        if self.annealing_is_ahead and available_cores() > 1:
            # Numba compiles on one thread. The helper's result arrives through the cache.
            path = [str(entry) for entry in sys.path]
            program = f"import sys; sys.path[:] = {path!r}; import {__name__} as kernels; "
            program += "kernels.ready_all([kernels.annealing])"
            with suppress(OSError):
                self.helper = subprocess.Popen(
                    [sys.executable, "-c", program], stdout=DEVNULL, stderr=DEVNULL
                )

    def on_end(self, event: Any) -> None:
        pass


_FIRST = _FirstCompilation()
_READY: set[WarmUp] = set()
_ONE_AT_A_TIME = threading.Lock()


def ready_all(needed: Iterable[WarmUp]) -> None:
    """On a thread of its own, since Ctrl-C within the compiler is lost or corrupts it. That thread
    stops at its next function, and the call ends at once."""
    warm_ups = list(needed)
    if _READY.issuperset(warm_ups):
        return
    with interrupts_held() as interrupt:
        pool = ThreadPoolExecutor(1, initializer=_name_thread)
        compiled = pool.submit(_ready_in_turn, warm_ups)
        pool.shutdown(wait=False)
        while not (wait([compiled], 0.05).done or interrupt.is_set()):
            pass
        if not compiled.done():
            _FIRST.abandoned.set()
            compiled.add_done_callback(lambda _: _FIRST.abandoned.clear())
            if _FIRST.helper:
                _FIRST.helper.kill()
            raise KeyboardInterrupt
    compiled.result()


def _name_thread() -> None:
    threading.current_thread().name = COMPILING


def _ready_in_turn(warm_ups: list[WarmUp]) -> None:
    with _ONE_AT_A_TIME:
        _ready_each(warm_ups)


def _ready_each(warm_ups: list[WarmUp]) -> None:
    for number, warm_up in enumerate(warm_ups):
        _FIRST.annealing_is_ahead = annealing in warm_ups[number + 1 :]
        if warm_up is annealing and _FIRST.helper:
            _FIRST.helper.wait()
        if warm_up not in _READY:
            _ready(warm_up)
            _READY.add(warm_up)


def _ready(warm_up: WarmUp) -> None:
    """Run `warm_up` on a tiny plant."""
    tiny = Problem(
        {
            "items": pd.DataFrame({"item": ["A"], "setup_cost": [5.0], "holding_cost": [1.0]}),
            "demand": pd.DataFrame({"item": "A", "period": [1, 2], "quantity": 1.0}),
            "resources": pd.DataFrame({"resource": ["R"], "capacity": [9.0]}),
            "routing": pd.DataFrame({"item": ["A"], "resource": "R", "unit_time": 1.0}),
        }
    )
    with event.install_listener("numba:compile", _FIRST):
        warm_up(tiny)


def construction(plant: Problem) -> None:
    next(first_plans(plant.arrays))


def relaxation(plant: Problem) -> None:
    next(Ascent(plant.arrays).climb(1))


def annealing(plant: Problem) -> None:
    annealer = LotAnnealer(Instance.plain(plant.arrays), np.random.default_rng(0))
    next(annealer.run(plant.arrays.demand, 0.0, 0.1))


def setup_states(plant: Problem) -> None:
    a = plant.arrays._replace(carries_over=np.ones(1, dtype=bool))
    setups = SetupPrices(a)
    setups.priced(setups.without_setups(a, split(a, filled(a)))[0])


def paths(plant: Problem) -> None:
    annealer = PathAnnealer(Instance.plain(plant.arrays), np.random.default_rng(0))
    next(annealer.run(plant.arrays.demand, 0.0, 0.1))


def transfers(plant: Problem) -> None:
    Transfers(plant.arrays, np.random.default_rng(0)).improved(plant.arrays.demand)


def cascades(plant: Problem) -> None:
    stages = Stages(plant.arrays, np.random.default_rng(0), Search(plant, Objective(()), 0.0))
    stages.memetic_crossover(stages.wagner_whitin(), plant.arrays.demand)


def scoring(plant: Problem) -> None:
    measure(plant.arrays, plant.arrays.demand[None])


FAST_PATH = (construction, relaxation, annealing)


def for_plant(warm_ups: Sequence[WarmUp], plant: Problem) -> list[WarmUp]:
    """With the kernels that only some plants need."""
    needs_paths = annealing in warm_ups and follows_paths(Instance.plain(plant.arrays))
    needs_states = relaxation in warm_ups and bool(plant.arrays.carries_over.any())
    return [*[paths] * needs_paths, *[setup_states] * needs_states, *warm_ups]
