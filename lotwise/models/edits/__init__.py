"""What the user has changed in a model."""
