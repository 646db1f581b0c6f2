"""Explains why a plant has no feasible plan."""
