"""Auctions among bidders who differ: the game, its first-price equilibrium, and what either format brings."""
