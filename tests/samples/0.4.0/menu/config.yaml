data:
  path: ../simulated-menu/bids.csv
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
menu:
  role: buyer
  estimator: spline
  correction: none
  rival_action: null
  noisy_proxy: false
  bandwidth: null
  knots: null
  counterparty_value: null
  compare_with: true_value
  shock: normal
  price_weight: null
  value_range: null
