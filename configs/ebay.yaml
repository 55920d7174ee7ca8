# What a reserve would bring in Palm Pilot auctions on eBay (Jank and Shmueli, Modeling Online Auctions, 2010).
#   auctionest ht-bounds ebay.csv -c configs/ebay.yaml -o out/ebay
data:
  columns:
    auction: auctionid
    reserve: openbid
  keep:
    item: Palm Pilot M515 PDA
    reserve: {max: 10} # opening bids too low to exclude any serious bidder
ht_bounds:
  model: exchangeable # values may be dependent in any way
  population: seen # eBay does not show who came too late to bid, so describe those who did bid
  increment_schedule: {0: 0.05, 1: 0.25, 5: 0.5, 25: 1, 100: 2.5, 250: 5} # eBay's bid increments, from each price on
  value_max: 400 # an assumption, well above every price; without it some confidence limits are open
