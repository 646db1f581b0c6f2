"""Annealing of setups alone, with the best quantities for them from a small LP over paths."""

from lotwise.heuristics.paths.network import gate_count, suits_paths
from lotwise.heuristics.paths.schedule import COOLING, PathAnnealer

__all__ = ["COOLING", "PathAnnealer", "gate_count", "suits_paths"]
