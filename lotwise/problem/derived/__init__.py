"""What is derived from a plant or a plan: its parts, its extension, and changes to its orders."""
