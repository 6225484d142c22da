"""Text formats of the files that an analysis takes."""
