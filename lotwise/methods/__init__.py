"""`solve`, the methods that it can run, and whatever combines models with heuristics."""
