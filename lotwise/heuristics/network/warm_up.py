"""A call on a tiny plant that compiles the network's kernels, or loads them from the cache."""

import numpy as np

from lotwise.heuristics.network.annealer import NetworkAnnealer
from lotwise.heuristics.network.bound import NetworkBound
from lotwise.heuristics.network.graph import network_graph
from lotwise.problem.plant import Problem


def network(plant: Problem) -> None:
    a = plant.arrays
    next(NetworkBound(a).ascend(1, 1e9))
    annealer = NetworkAnnealer(a, network_graph(a, relaxed=False)[0], np.random.default_rng(0))
    next(annealer.run(0.0, 0.1))
    annealer.quantities()
