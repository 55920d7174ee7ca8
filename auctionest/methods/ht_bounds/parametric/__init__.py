"""Identified sets for the parameters of a family of values, and for the coefficients of an index."""
