"""Rewriting a method so that it makes less roundoff."""
