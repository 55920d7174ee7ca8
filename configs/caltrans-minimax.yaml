# Costs and margins in Caltrans highway procurement, if bidders know only a range and a mean.
# Data: Caltrans, from the GitHub repository genevieve-me/caltrans-auctions.
#   auctionest moment-eq caltrans.csv -c configs/caltrans-minimax.yaml -o out/caltrans-minimax
data:
  columns:
    auction: ProjectID
    bidder: CompanyID
    bid: Bid
  scale_by: Estimate # bids as a multiple of the engineer's estimate
  side: procurement
  keep:
    n_bidders: {min: 2, max: 6}
    Estimate: {max: 1000000} # bids on larger jobs lie closer together, and one range must serve all
moment_eq:
  heterogeneity: multiplicative # all bidders see what the estimate missed
