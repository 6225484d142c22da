"""Stability regions, and maxima of polynomials over them."""
