"""The harness inside users' programs."""
