"""The annealing's data: its records, its state, and how a plant and a plan are loaded into them."""
