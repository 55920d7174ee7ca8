"""Describe a table, and suggest a config and methods for it: `check` and `init`."""
