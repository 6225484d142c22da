"""The sentences of a diagnosis. Nothing here decides a cause."""
