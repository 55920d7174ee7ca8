# Values of all visitors to eBay's Palm Pilot auctions, whether or not they bid (Jank and Shmueli, Modeling Online Auctions, 2010).
#   auctionest spa-fixedpoint ebay.csv -c configs/ebay-winners.yaml -o out/ebay-winners
data:
  columns:
    auction: auctionid
    reserve: openbid
  keep:
    item: Palm Pilot M515 PDA
    reserve: {max: 0.01} # with all opening bids, the check `reserve` finds that they are not independent of values
spa_fixedpoint:
  participation: arrivals # whoever cannot beat the standing price is never seen
accept: [rounding] # bids rise in steps of $2.50, about 1% of the price, so 8 of the 59 prices are the same
