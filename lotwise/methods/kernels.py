"""Compile, or load from the cache, the kernels that a method needs before its clock starts."""

import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cache
from subprocess import DEVNULL
from typing import Any

import numpy as np
import pandas as pd
from numba.core import event

from lotwise.heuristics.brief import Brief
from lotwise.heuristics.paths import PathAnnealer
from lotwise.methods.settings import available_cores
from lotwise.methods.workbench import follows_paths
from lotwise.problem.goals import Objective
from lotwise.problem.plant import Problem
from lotwise.runtime.search import Search

WarmUp = Callable[[Problem], object]


class _FirstCompilation(event.Listener):
    """Says that compiling has begun, and hands the slowest kernel to a second process."""

    def __init__(self) -> None:
        self.begun = False
        self.annealing_is_ahead = False
        self.helper: subprocess.Popen[bytes] | None = None

    def on_start(self, event: Any) -> None:
        if self.begun:
            return
        self.begun = True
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


def ready_all(needed: Iterable[WarmUp]) -> None:
    warm_ups = list(needed)
    for number, warm_up in enumerate(warm_ups):
        _FIRST.annealing_is_ahead = annealing in warm_ups[number + 1 :]
        if warm_up is annealing and _FIRST.helper:
            _FIRST.helper.wait()
        _ready(warm_up)


@cache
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
    from lotwise.heuristics.construction.patterns import first_plans

    next(first_plans(plant.arrays))


def relaxation(plant: Problem) -> None:
    from lotwise.heuristics.relaxation.subgradient import Ascent

    next(Ascent(plant.arrays).climb(1))


def annealing(plant: Problem) -> None:
    from lotwise.heuristics.annealing import Annealer

    next(
        Annealer(Brief.plain(plant.arrays), np.random.default_rng(0)).run(
            plant.arrays.demand, 0.0, 0.1
        )
    )


def one_line(plant: Problem) -> None:
    from lotwise.heuristics.one_line import LineAnnealer

    next(
        LineAnnealer(Brief.plain(plant.arrays), np.random.default_rng(0)).run(
            plant.arrays.demand, 0.0, 0.1
        )
    )


def paths(plant: Problem) -> None:
    annealer = PathAnnealer(Brief.plain(plant.arrays), np.random.default_rng(0))
    next(annealer.run(plant.arrays.demand, 0.0, 0.1))


def transfers(plant: Problem) -> None:
    from lotwise.heuristics.papers.transfers import Transfers

    Transfers(plant.arrays, np.random.default_rng(0)).improved(plant.arrays.demand)


def cascades(plant: Problem) -> None:
    from lotwise.heuristics.papers.kargari import Stages

    stages = Stages(plant.arrays, np.random.default_rng(0), Search(plant, Objective(()), 0.0))
    stages.memetic_crossover(stages.wagner_whitin(), plant.arrays.demand)


def scoring(plant: Problem) -> None:
    from lotwise.heuristics.papers.scoring import measure

    measure(plant.arrays, plant.arrays.demand[None])


FAST_PATH = (construction, relaxation, one_line, annealing)


def for_plant(warm_ups: Sequence[WarmUp], plant: Problem) -> list[WarmUp]:
    """With the kernels that only some plants need."""
    needs_paths = annealing in warm_ups and follows_paths(Brief.plain(plant.arrays))
    return [*[paths] * needs_paths, *warm_ups]
