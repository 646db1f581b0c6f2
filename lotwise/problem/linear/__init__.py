"""A plan's variables, and the rows and prices that are linear in them."""
