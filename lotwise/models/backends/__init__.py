"""The solvers, behind one `Request` and one `Answer`."""
