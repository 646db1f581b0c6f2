"""The formulations in Pyomo, the solvers that take them, and their files."""
