"""Each bidder's values from the winners and prices of second-price auctions."""
