"""Numbers, dates and units as people write them. Headers and values both hold them."""
