"""How often the cause is right for a fault planted in a solve by one of SciPy's own solvers."""
