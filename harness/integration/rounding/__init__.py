"""Working runs that round otherwise than once per operation, to nearest."""
