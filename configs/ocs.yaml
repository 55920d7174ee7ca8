# Offshore oil tracts (Hendricks and Porter), as in Section 7 of Syrgkanis, Tamer and Ziani (2018).
# It repeats the paper's procedure, which fails the check sparse-bids. For confidence regions to quote, use ocs-strata.yaml.
#   auctionest bce ocs.csv -c configs/ocs.yaml -o out/ocs
data:
  columns:
    auction: TractNumber
    bid: Bid
  scale_by: Acreage # dollars per acre
  keep:
    n_bidders: 2
    bid: {max: 20000}
inference:
  method: subsampling
  level: 0.95
  draws: 50
accept: [unlike-goods] # values differ by date of sale, but the bounds hold for all dates pooled: see docs/bce.md
bce:
  bid_step: 100
  value_max: 40000
  slack: per-constraint # the paper's
  family:
    name: normal
    mu: {from: 0, to: 10000, points: 21}
    sigma: {from: 250, to: 10000, points: 21}
