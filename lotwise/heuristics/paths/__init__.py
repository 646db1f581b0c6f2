"""Annealing of setups alone, with the best quantities for them from a small LP over paths."""
