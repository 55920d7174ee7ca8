"""Checks of an estimate. Each has its test and its words."""
