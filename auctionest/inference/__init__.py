"""Resampling, critical values, and running draws in parallel."""
