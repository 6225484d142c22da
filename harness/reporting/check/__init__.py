"""The report of `harness check`."""
