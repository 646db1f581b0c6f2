"""Annealing for the classic plant of one level and one resource, with exact quantities."""

from lotwise.heuristics.one_line.schedule import LineAnnealer, is_one_line

__all__ = ["LineAnnealer", "is_one_line"]
