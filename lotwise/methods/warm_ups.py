"""For each group of kernels, a call on a tiny plant that compiles them or loads them."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
import pandas as pd

from lotwise.classic.execution import Execution
from lotwise.classic.sampled_costs import Demand, sampled_costs
from lotwise.heuristics.annealing.annealer import LotAnnealer
from lotwise.heuristics.construction.patterns import first_plans
from lotwise.heuristics.instance import Instance
from lotwise.heuristics.network.warm_up import network
from lotwise.heuristics.papers.kargari import Stages
from lotwise.heuristics.papers.scoring import measure
from lotwise.heuristics.papers.transfers import Transfers
from lotwise.heuristics.paths.annealer import PathAnnealer
from lotwise.heuristics.paths.network import follows_paths
from lotwise.heuristics.relaxation.changeovers import SetupPrices
from lotwise.heuristics.relaxation.commodities import commodity_bounds, has_perishable_components
from lotwise.heuristics.relaxation.subgradient import Ascent
from lotwise.models.reformulations.min_cuts import Network, violated_cuts
from lotwise.problem.goals import Objective
from lotwise.problem.linear.variables import filled, split
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.runtime.search import Search

WarmUp = Callable[[Problem], object]


@cache
def tiny_plant() -> Problem:
    return Problem(
        {
            "items": pd.DataFrame({"item": ["A"], "setup_cost": [5.0], "holding_cost": [1.0]}),
            "demand": pd.DataFrame({"item": "A", "period": [1, 2], "quantity": 1.0}),
            "resources": pd.DataFrame({"resource": ["R"], "capacity": [9.0]}),
            "routing": pd.DataFrame({"item": ["A"], "resource": "R", "unit_time": 1.0}),
        }
    )


def construction(plant: Problem) -> None:
    next(first_plans(plant.arrays))


def relaxation(plant: Problem) -> None:
    next(Ascent(plant.arrays).ascend(1))


def annealing(plant: Problem) -> None:
    annealer = LotAnnealer(Instance.plain(plant.arrays), np.random.default_rng(0))
    next(annealer.run(plant.arrays.demand, 0.0, 0.1))


def setup_states(plant: Problem) -> None:
    a = plant.arrays._replace(carries_over=np.ones(1, dtype=bool))
    setups = SetupPrices(a)
    setups.priced(setups.without_setups(a, split(a, filled(a)))[0])


def commodities(plant: Problem) -> None:
    next(commodity_bounds(plant.arrays, np.inf))


def flow_cuts(plant: Problem) -> None:
    none, start = np.zeros(0, np.int64), np.zeros(1, np.int64)
    violated_cuts(
        Network(start, none, none, none, none, start, none, none, np.zeros(0)), np.zeros(2)
    )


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


def execution(plant: Problem) -> None:
    carried_out = Execution(Plan.from_grid(plant, plant.arrays.demand))
    carried_out.run()
    demand = Demand.of(plant, np.zeros(0, np.int64), np.zeros((1, 0, plant.horizon)))
    sampled_costs(carried_out, np.zeros((1, 0, plant.horizon), np.int16), demand, slice(None))


FAST_PATH = (construction, relaxation, annealing)
ALL = (
    *FAST_PATH,
    setup_states,
    network,
    flow_cuts,
    commodities,
    paths,
    transfers,
    cascades,
    scoring,
    execution,
)


def for_plant(warm_ups: Sequence[WarmUp], plant: Problem) -> list[WarmUp]:
    """These warm-ups, and those of the further kernels that this plant needs."""
    needs_paths = annealing in warm_ups and follows_paths(Instance.plain(plant.arrays))
    needs_states = relaxation in warm_ups and bool(plant.arrays.carries_over.any())
    needs_commodities = relaxation in warm_ups and has_perishable_components(plant.arrays)
    further = [paths] * needs_paths + [setup_states, flow_cuts] * needs_states
    return [*further, *[commodities] * needs_commodities, *warm_ups]
