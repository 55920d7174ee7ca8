# New against experienced bidders for Palm Pilots on eBay (Jank and Shmueli, Modeling Online Auctions, 2010).
#   auctionest spa-fixedpoint ebay.csv -c configs/ebay-winners.yaml -o out/ebay-winners
data:
  columns:
    auction: auctionid
    group: bidderrate
    reserve: openbid
  groups:
    new: {max: 4}
    experienced: {min: 5}
  keep:
    item: Palm Pilot M515 PDA
    reserve: {max: 150} # opening bids below every price
