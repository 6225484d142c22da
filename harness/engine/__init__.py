"""The compiled engine: a scheme and the tape of f, run in multi-word arithmetic. See docs/engine.md."""
