"""The approximations that start at some size of table. A run lists those that it made in `diagnostics.approximations`.

Each sentence says what was done. docs/results.md gives the size at which it starts.
"""

APPROXIMATIONS = {
    "sampled-auctions": "Most checks, and the figures of the data, use a fixed random sample of the auctions.",
    "thinned-rows": "Some checks of the cells, and the search for a unit of rounding, use only part of the rows.",
    "normal-draws": "In each draw, the auctions with no bid in a thin cell are resampled together, as one normal term.",
    "draws-on-cells": "Draws gather the bids into cells, and invert only their means.",
    "pooled-prices": "Values and draws use cells of neighbouring prices, and not each price.",
    "merged-reserves": "Neighbouring reserves are merged into levels, each at their mean.",
    "pooled-bids": "Neighbouring bids, and their values, are pooled into equal blocks at their means.",
    "blocks-of-games": "Games are dealt at random into blocks, and draws resample the blocks.",
    "sampled-bids": "The cross-fitted confidence region uses a random sample of a stratum's auctions.",
}
