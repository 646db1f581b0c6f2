"""Variables and constraints that every plan satisfies, and that raise the LP bound."""
