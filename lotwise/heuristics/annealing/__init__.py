"""The local search: simulated annealing over lots, with a BOM that follows each move."""
