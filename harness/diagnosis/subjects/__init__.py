"""The solve under diagnosis, whether SciPy or the harness makes it, and its repeats with a change."""
