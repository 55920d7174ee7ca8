data:
  path: ../simulated-spa-fixedpoint/bids.csv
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
  method: bayesian-bootstrap
  level: 0.95
  draws: 40
  subsample_fraction: 0.25
seed: 0
by: null
accept: []
spa_fixedpoint:
  bidders:
  - A
  - B
  symmetric: false
  effective_support: 0.05
  grid_points: 30
  seller_value: 0.0
  experiment: false
  accuracy: 0.1
  quantile_step: 0.1
  estimator: fixed-point
  participation: counted
  smooth: false
  max_iterations: 5000
  knots: null
  paid_reserve: paid_reserve
