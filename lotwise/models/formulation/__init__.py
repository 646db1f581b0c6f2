"""The Pyomo model, one function for each family of constraints."""
