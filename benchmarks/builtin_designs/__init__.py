"""Coverage and widths on the designs of `auctionest simulate`. These are the only ones for `bce`."""
