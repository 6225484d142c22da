"""Problem files, which are often whole scripts."""
