"""Convert raw cells into a plant's validated tables, and write those tables out."""
