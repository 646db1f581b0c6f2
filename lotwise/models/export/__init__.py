"""A model as a file, or as a PuLP problem."""
