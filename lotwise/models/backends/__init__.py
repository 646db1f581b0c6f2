"""A common interface to the MIP solvers: each takes a `Request` and returns an `Answer`."""
