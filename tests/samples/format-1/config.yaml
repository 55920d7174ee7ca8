data:
  path: ../../../data/bce/bids.csv
  columns:
    auction: null
    bid: null
    bidder: null
    group: null
    n_bidders: null
    reserve: null
    winner: null
    price: null
    action: null
    allocation: null
    transfer: null
  scale_by: null
  keep: {}
  side: sale
  repeated_bidder: drop
inference:
  method: subsampling
  level: 0.95
  draws: 20
  subsample_fraction: 0.25
seed: 0
bce:
  model: common
  bid_step: 1.0
  value_max: 20.0
  slack: regret
  tolerance: minimal
  family:
    name: normal
    mu:
    - 3.0
    - 4.0
    - 5.0
    - 8.0
    sigma:
    - 1.0
    - 2.0
    lambda: null
    p: null
  intersect_strata: false
