"""`auto` for a plant with lanes."""
