"""Step three of reading: periods, units, BOM forms and repeated rows get one form."""
