"""The planning problem, its plans and results, and the evaluator that checks and costs a plan."""
