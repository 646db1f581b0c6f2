"""Plans and bounds from NumPy and Numba alone."""
