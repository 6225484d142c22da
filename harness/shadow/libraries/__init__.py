"""What NumPy, SciPy and math do on precise numbers."""
