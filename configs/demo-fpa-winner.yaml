# 2,000 simulated first-price auctions between bidders with values uniform on [0, 1] and [0, 2].
data:
  path: ../data/fpa-winner/bids.csv
