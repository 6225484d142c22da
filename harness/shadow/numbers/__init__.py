"""Scalars and arrays that behave as NumPy's do, at any precision, and never become floats."""
