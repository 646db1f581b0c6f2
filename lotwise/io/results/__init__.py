"""Save and load results, and map a stored plan onto a plant."""
