"""SciPy's own solvers: a call run again with one thing changed, and the accuracy of what it returns."""
