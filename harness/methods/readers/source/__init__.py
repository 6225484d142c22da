"""Coefficients in source code and LaTeX. The text is parsed, never executed."""
