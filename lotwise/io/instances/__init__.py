"""Public instance files, and generated plants."""
