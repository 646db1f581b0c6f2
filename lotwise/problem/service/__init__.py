"""How well a plan serves demand: by order line, under uncertainty, and against limits."""
