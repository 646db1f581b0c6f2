"""The neighbourhood of the annealing: which changes to a plan it tries."""
