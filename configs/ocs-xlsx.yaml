# As ocs.yaml, read from the original workbook: bids on one sheet, and the tracts' sizes on another.
#   auctionest bce ocs.xlsx -c configs/ocs-xlsx.yaml -o out/ocs
data:
  sheet: Trbid79
  join: {sheet: Tract79, on: TractNumber}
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
