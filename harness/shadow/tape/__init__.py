"""The tape: one call of f as a list of real operations, to be replayed in any arithmetic."""
