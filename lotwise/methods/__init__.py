"""`solve`, the methods that it can run, and the code that combines models with heuristics."""
