"""Derived plants and plans: product families, a longer horizon, and changes to orders."""
