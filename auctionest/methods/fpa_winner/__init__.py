"""Each bidder's bids and values from the winners and prices of first-price auctions."""
