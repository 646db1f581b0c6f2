"""A plant as sub-problems, for the user's own experiments."""
