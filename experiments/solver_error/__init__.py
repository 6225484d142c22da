"""How much of the error that an iteration leaves in the stages reaches the result."""
