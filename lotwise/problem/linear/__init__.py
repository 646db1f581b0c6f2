"""A plan's variables as a vector, with linear constraints (rows) and cost coefficients (prices)."""
