data:
  path: ../bids.csv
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
    seller_value: null
    action: null
    allocation: null
    transfer: null
  assumed_bidders: null
  scale_by: null
  keep: {}
  groups: {}
  side: sale
  preference: {}
  repeated_bidder: drop
  hidden_names:
  - private
  - hidden
  - anonymous
  - unknown
  hidden_bidder: drop
  outliers: null
  homogenize:
    covariates:
    - size
    categorical: []
    form: multiplicative
    log_covariates: null
    random_effect: false
inference:
  method: bayesian-bootstrap
  level: 0.95
  draws: 40
  subsample_fraction: 0.25
seed: 0
by: null
accept: []
gpv:
  heterogeneity: none
  risk_aversion: 0.0
  seller_value: 70.0
  rivals_known: true
  pool: false
  symmetric: false
  counterfactual_bidders: []
  bandwidth_factor: 1.0
  trim: 0.01
