"""The methods that solve the model with a MIP solver."""
