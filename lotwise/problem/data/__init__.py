"""A plant's tables, and the arrays that are built from them."""
