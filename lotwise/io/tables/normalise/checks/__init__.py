"""Validation of a plant across its rows and tables, with one module for each topic."""
