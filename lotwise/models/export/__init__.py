"""Exports a model as an LP or MPS file or as a PuLP problem, and reads solution files."""
