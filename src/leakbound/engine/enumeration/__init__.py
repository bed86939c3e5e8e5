"""Trying every combination, with NumPy or a compiled kernel."""
