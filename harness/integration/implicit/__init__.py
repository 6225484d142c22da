"""Solving the stage equations of implicit methods."""
