"""The source lines of f that cause its rounding noise, and rewrites that remove it."""
