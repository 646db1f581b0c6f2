"""What the data alone proves about a plant."""
