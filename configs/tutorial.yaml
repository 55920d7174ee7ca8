# The config of docs/tutorial.md: 600 simulated ascending auctions.
data:
  path: ../data/tutorial/lots.csv
  columns:
    auction: Lot
    bid: Final bid
  scale_by: Appraisal # amounts become multiples of the appraisal
ht_bounds:
  seller_value: 0.8 # what an unsold lot is worth to the seller
  value_max: 5
spa_fixedpoint:
  seller_value: 0.8
