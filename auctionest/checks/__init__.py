"""Tests of a run's assumptions against its table. Each file holds one assumption: its test and its words."""
