"""A search and a bound for plants with lanes, in which demand takes its cheapest path."""
