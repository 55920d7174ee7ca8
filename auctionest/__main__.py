"""`python -m auctionest`."""

from auctionest.cli.app import main

main()
