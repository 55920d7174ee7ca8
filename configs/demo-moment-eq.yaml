# 1,000 simulated first-price auctions among bidders with uniform values who know only summary statistics.
data:
  path: ../data/moment-eq/bids.csv
