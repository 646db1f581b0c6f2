"""The five papers' methods, and the evolutionary loop that they share."""
