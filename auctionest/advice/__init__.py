"""Describe a table, and suggest a config and methods for it."""
