"""The local search: simulated annealing over lots, with a BOM that follows each move."""

from lotwise.heuristics.annealing.schedule import Annealer

__all__ = ["Annealer"]
