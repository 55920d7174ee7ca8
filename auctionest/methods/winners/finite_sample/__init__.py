"""Bands that hold in any finite sample, whatever the distributions: `inference.method: distribution-free`."""
