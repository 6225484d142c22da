"""Published laws of rounding error, reproduced."""
