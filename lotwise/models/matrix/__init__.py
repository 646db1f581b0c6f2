"""The matrix form of a Pyomo model, and the mapping between its columns and a plan."""
