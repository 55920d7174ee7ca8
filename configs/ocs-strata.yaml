# Offshore oil tracts (Hendricks and Porter) with two to six bidders, in one run.
#   auctionest bce ocs.csv -c configs/ocs-strata.yaml -o out/ocs-strata
data:
  columns: {auction: TractNumber, bid: Bid}
  scale_by: Acreage
  keep:
    n_bidders: {min: 2, max: 6}
    bid: {max: 20000}
accept: [unlike-goods] # values differ by date of sale, but the bounds hold for all dates pooled: see docs/bce.md
bce:
  bid_step: 500
  value_max: 40000
