"""A Result's figures."""
