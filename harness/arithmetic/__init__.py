"""Number systems (exact, NumPy's floats, MPFR, mpmath and binary128) and the modes of rounding to them."""
