# 5,000 simulated double auctions, seen from the buyer's side (Section 4.3 of Larsen and Zhang).
data:
  path: ../data/menu/bids.csv
menu:
  compare_with: true_value
