"""The confidence regions of `bce`: cross-fitted dual bounds, resampling, and finite-sample bounds."""
