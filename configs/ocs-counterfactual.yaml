# What a reserve price could do to revenue from two-bidder offshore oil tracts (Hendricks and Porter).
#   auctionest bce ocs.csv -c configs/ocs-counterfactual.yaml -o out/ocs-counterfactual
data:
  columns: {auction: TractNumber, bid: Bid}
  scale_by: Acreage
  keep:
    n_bidders: 2
    bid: {max: 20000}
accept: [unlike-goods] # values differ by date of sale, but the bounds hold for all dates pooled: see docs/bce.md
bce:
  bid_step: 200
  value_max: 40000
  counterfactual:
    format: first-price
    reserve: {from: 0, to: 1800, points: 10}
