"""First plans, made without a search."""
