"""Raw files to cells, and back."""
