# 2,000 simulated two-bidder auctions of a good whose common value is normal, with mean 4 and sd 1.
data:
  path: ../data/bce/bids.csv
inference:
  draws: 100
bce:
  bid_step: 1
  value_max: 20
