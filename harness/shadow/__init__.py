"""A right-hand side written for SciPy, run unchanged in any arithmetic."""
