# 2,000 simulated second-price auctions among three bidders with different Beta values.
data:
  path: ../data/spa-fixedpoint/bids.csv
