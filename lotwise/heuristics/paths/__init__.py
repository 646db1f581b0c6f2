"""Simulated annealing over the setups. For each setup pattern, a small LP in the path
formulation gives the optimal quantities. `network.py` defines the terms."""
