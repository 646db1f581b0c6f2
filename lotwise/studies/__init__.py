"""Many solves: comparisons, scenarios and sweeps, on any `concurrent.futures` executor."""
