"""Step one of reading: which header is which column."""
