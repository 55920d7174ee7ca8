"""From a file to a table to validated auctions."""
