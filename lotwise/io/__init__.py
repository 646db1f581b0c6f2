"""Files and DataFrames, to and from plants, plans and results."""
