"""Convert the formats and units of an ERP export to those of the schema."""
