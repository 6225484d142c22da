"""Calls of the ODE solvers of SciPy."""
