# Costs in Caltrans highway procurement, and the contest between five estimators.
# Data: Caltrans, from the GitHub repository genevieve-me/caltrans-auctions.
#   auctionest moment-eq caltrans.csv -c configs/caltrans-contest.yaml -o out/caltrans-contest
data:
  columns:
    auction: ProjectID
    bidder: CompanyID
    bid: Bid
  scale_by: Estimate # bids as a multiple of the engineer's estimate
  side: procurement
  keep:
    n_bidders: {max: 7}
  homogenize:
    categorical: [SmallBusinessPreference]
    random_effect: true
moment_eq:
  fence: true
  pool_beliefs: true
