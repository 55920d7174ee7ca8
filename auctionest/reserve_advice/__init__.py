"""The advice on a reserve, for every method that gives any."""
