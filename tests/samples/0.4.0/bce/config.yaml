data:
  path: ../simulated-bce/bids.csv
  sheet: null
  header_row: null
  delimiter: null
  decimal: null
  encoding: null
  missing: null
  ids_restart: false
  day_first: null
  join: null
  columns:
    auction: null
    bid: null
    bidder: null
    group: null
    n_bidders: null
    potential_bidders: null
    reserve: null
    winner: null
    price: null
    action: null
    allocation: null
    transfer: null
  scale_by: null
  keep: {}
  groups: {}
  side: sale
  repeated_bidder: drop
  hidden_names:
  - private
  - hidden
  - anonymous
  - unknown
  hidden_bidder: drop
  homogenize: null
inference:
  method: cross-fit
  level: 0.95
  draws: 40
  subsample_fraction: 0.25
seed: 0
by: null
accept: []
bce:
  model: common
  bid_step: 1.0
  value_min: 0.0
  value_max: 20.0
  spacing: even
  slack: regret
  tolerance: minimal
  family:
    name: normal
    mu:
      from: 0.0
      to: 12.61
      points: 21
    sigma:
      from: 0.3154
      to: 6.307
      points: 20
    lambda: null
    p: null
  intersect_strata: false
  named_bidders: false
  symmetric: false
  joint: false
  winning_bid_only: false
  covariates: []
  bins: 4
  counterfactual: null
  summed_rows: true
  rivals_known: true
  thin_strata: keep
  monotone: false
  no_overbidding: false
  independent: false
  density_min: null
