"""Step one of reading: match the headers to the schema's columns, and select the rows."""
