"""From the forms and units of an export to those of the schema."""
