"""Measuring the roundoff of a run against its references."""
