"""What several methods share, above the data and results layers."""
