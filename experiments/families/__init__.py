"""Roundoff in the stabilised, low-storage and SSP families."""
