"""`auctionest collusion`: whether sealed bids are competitive, and the damage if they were not."""
