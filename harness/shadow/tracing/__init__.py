"""Speed: f recorded as a list of operations, and replayed."""
