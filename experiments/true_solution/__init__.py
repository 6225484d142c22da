"""Checks of the true solution against closed forms and published values."""
