# 2,000 simulated ascending auctions with jump bids, two to five bidders and lognormal values.
data:
  path: ../data/ht-bounds/bids.csv
ht_bounds:
  value_max: 500
