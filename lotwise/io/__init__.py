"""Read and write plants, plans and results, as files or DataFrames."""
