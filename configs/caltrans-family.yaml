# Costs and margins in Caltrans highway procurement, from each job's low bid and number of bidders alone.
# Data: Caltrans, from the GitHub repository genevieve-me/caltrans-auctions.
#   auctionest fpa-winner caltrans.csv -c configs/caltrans-family.yaml -o out/caltrans-family
data:
  columns:
    auction: ProjectID
    bidder: CompanyID
    bid: Bid
  scale_by: Estimate # bids as a multiple of the engineer's estimate
  side: procurement
  keep:
    n_bidders: {min: 2} # with no rival and no known reserve, the model does not determine the price
fpa_winner:
  symmetric: true
  family: lognormal
  heterogeneity: multiplicative # unobserved heterogeneity: all bidders see what the engineer's estimate missed
  seller_value: 2 # a project that is not let costs the state twice its estimate: an assumption
