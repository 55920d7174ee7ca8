"""Bounds from first-price bids under any information structure (Syrgkanis, Tamer and Ziani 2018)."""
