"""How a move changes stock, load and cost, computed incrementally and undone if it is rejected."""
