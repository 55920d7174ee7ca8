# Caltrans highway procurement: small and large firms' costs and margins, and what the preference for small firms costs.
# Data: Caltrans, from the GitHub repository genevieve-me/caltrans-auctions.
#   auctionest gpv caltrans.csv -c configs/caltrans-preference.yaml -o out/caltrans-preference
#   auctionest counterfactual out/caltrans-preference -c configs/caltrans-preference.yaml -o out/caltrans-scenarios
data:
  columns:
    auction: ProjectID
    bidder: CompanyID
    bid: Bid
    group: SmallBusinessPreference
    potential_bidders: {small: SBplanholders, large: LBplanholders} # the firms that asked for the plans
  groups: {small: 1, large: 0}
  preference: {small: 0.05} # a small firm within 5% of the low bid wins
  scale_by: Estimate # bids as a multiple of the engineer's estimate
  side: procurement
  keep:
    n_bidders: {min: 2} # a lone bidder's price follows no rule that the table shows
  homogenize:
    covariates: [Estimate]
gpv:
  heterogeneity: multiplicative # all bidders see what the estimate missed
  spread:
    covariates: [Estimate, NumberofLargeBusinessBidders] # costs lie closer together where many large firms bid
    lot_effect: true
  seller_value: 2 # what a project costs the state if it is not let, or has one bidder: an assumption
counterfactual:
  scenarios:
    fixed entry: {preference: {small: [0, 0.1]}}
    free entry: {preference: {small: [0, 0.1]}, entry: free}
