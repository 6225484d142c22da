"""Fuzzing the readers of methods, spectra and studies."""
