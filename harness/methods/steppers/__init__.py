"""A user's step function as a method. Unlike every other method file, this code is executed."""
