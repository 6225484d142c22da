"""Calls of SciPy's ODE solvers: their arguments, their results, and seeing them in a user's program."""
