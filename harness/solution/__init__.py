"""The true solution of a problem, in high precision."""
