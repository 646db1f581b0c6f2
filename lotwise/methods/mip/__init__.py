"""Whatever hands the model to a solver."""
