"""The high-precision reference: its arithmetic, its passes over a run, and the check of it by mpmath."""

from harness.roundoff.reference.choice import choose_reference

__all__ = ["choose_reference"]
