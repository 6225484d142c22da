"""The coefficients and recurrences of the catalogue's methods."""
