"""Step three of reading: standardise periods, units, BOM formats and repeated rows."""
