"""Amplification on a linear system whose matrix need not be normal."""
