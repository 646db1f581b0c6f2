"""The plant, its plans, and the one evaluator that judges them."""
