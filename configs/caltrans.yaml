# Costs and margins in Caltrans highway procurement.
# Data: Caltrans, from the GitHub repository genevieve-me/caltrans-auctions.
#   auctionest gpv caltrans.csv -c configs/caltrans.yaml -o out/caltrans
data:
  columns:
    auction: ProjectID
    bidder: CompanyID
    bid: Bid
  scale_by: Estimate # bids as a multiple of the engineer's estimate
  side: procurement
  keep:
    n_bidders: {max: 8} # each larger number has under 20 auctions
gpv:
  heterogeneity: multiplicative # all bidders see what the estimate missed
  seller_value: 2 # a project that is not let costs the state twice its estimate: an assumption
  counterfactual_bidders: [2, 3, 4, 5, 6, 7, 8]
