"""A model compiled to a matrix, and where a plan sits in it."""
