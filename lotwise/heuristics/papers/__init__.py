"""The heuristics of the papers in docs/papers.md, and the evolutionary loop that they share."""
