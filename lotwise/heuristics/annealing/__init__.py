"""The local search: simulated annealing on lot sizes, with each move propagated down the BOM."""
