"""The linear programs of `bce`, on bids that are rounded to a grid."""
