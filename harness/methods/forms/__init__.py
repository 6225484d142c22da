"""The ways to write one method."""
