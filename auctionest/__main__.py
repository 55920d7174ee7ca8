"""`python -m auctionest`."""

from auctionest.cli.app import program

program()
