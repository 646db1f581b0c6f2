"""Cells to a plant's tables, and back."""
