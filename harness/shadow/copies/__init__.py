"""Walking over a function and all that it reaches: to copy it, and to tell when it has changed."""
