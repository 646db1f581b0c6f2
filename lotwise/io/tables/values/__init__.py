"""Step two of reading: cells become numbers, dates and codes."""
