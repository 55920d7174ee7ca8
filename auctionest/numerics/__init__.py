"""Numerical routines that know nothing of files or settings."""
