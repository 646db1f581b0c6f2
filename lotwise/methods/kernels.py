"""Compile, or load from the cache, the kernels that a method needs before its clock starts."""

import sys
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numba.core import event

from lotwise.problem.plant import Problem

WarmUp = Callable[[Problem], object]


class _Announcer(event.Listener):
    def __init__(self) -> None:
        self.said = False

    def on_start(self, event: Any) -> None:
        if not self.said:
            print("Compiling the fast path. This happens once per install.", file=sys.stderr)
        self.said = True

    def on_end(self, event: Any) -> None:
        pass


_ANNOUNCER = _Announcer()


def ready_all(warm_ups: Iterable[WarmUp]) -> None:
    for warm_up in warm_ups:
        _ready(warm_up)


@cache
def _ready(warm_up: WarmUp) -> None:
    """Run `warm_up` on a tiny plant, and say so if that takes compiling."""
    tiny = Problem(
        {
            "items": pd.DataFrame({"item": ["A"], "setup_cost": [5.0], "holding_cost": [1.0]}),
            "demand": pd.DataFrame({"item": "A", "period": [1, 2], "quantity": 1.0}),
        }
    )
    with event.install_listener("numba:compile", _ANNOUNCER):
        warm_up(tiny)


def construction(plant: Problem) -> None:
    from lotwise.heuristics.construction import first_plans

    next(first_plans(plant.arrays))


def relaxation(plant: Problem) -> None:
    from lotwise.heuristics.subgradient import Ascent

    next(Ascent(plant.arrays).climb(1))


def annealing(plant: Problem) -> None:
    from lotwise.heuristics.annealing import Annealer

    next(Annealer(plant.arrays, np.random.default_rng(0)).run(plant.arrays.demand, 0.0, 0.1))


def transfers(plant: Problem) -> None:
    from lotwise.heuristics.transfers import Transfers

    Transfers(plant.arrays, np.random.default_rng(0)).improved(plant.arrays.demand)


def cascades(plant: Problem) -> None:
    from lotwise.heuristics.kargari import Stages

    stages = Stages(plant.arrays, np.random.default_rng(0), lambda: False)
    stages.memetic_crossover(stages.wagner_whitin(), plant.arrays.demand)


def scoring(plant: Problem) -> None:
    from lotwise.heuristics.scoring import measure

    measure(plant.arrays, plant.arrays.demand[None])


FAST_PATH = (construction, relaxation, annealing)
