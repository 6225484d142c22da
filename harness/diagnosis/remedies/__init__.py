"""Changes that may cure a solve, and the runs that verify them."""
