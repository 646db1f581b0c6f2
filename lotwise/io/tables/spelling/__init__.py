"""Parsers for numbers, dates and units as people write them, in both headers and cells."""
