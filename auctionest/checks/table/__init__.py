"""Checks that need only the table. Each has its test and its words."""
