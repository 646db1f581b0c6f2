"""Detects the user's edits to a built model, and translates them for the search and the solvers."""
