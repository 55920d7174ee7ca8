# Palm Pilot auctions on eBay (Jank and Shmueli, Modeling Online Auctions, 2010).
#   auctionest ht-bounds ebay.csv -c configs/ebay.yaml -o out/ebay
data:
  columns:
    auction: auctionid
    reserve: openbid
  keep:
    item: Palm Pilot M515 PDA
    reserve: {max: 10} # opening bids too low to keep anyone out
ht_bounds:
  increment: 2.5
  value_max: 400 # an assumption, well above every price; without it some confidence limits are open
