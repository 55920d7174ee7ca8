# What Caltrans' preference for small firms costs, beside a set-aside and other rules.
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
gpv:
  rivals_known: false
  heterogeneity: multiplicative # all bidders see what the estimate missed
  # What a project costs the state if it is not let, or has one bidder: an assumption, which drives the set-aside.
  seller_value: 2
counterfactual:
  scenarios:
    no preference: {preference: {}}
    no preference, with entry: {preference: {}, entry: free}
    set-aside: {exclude: [large]}
    set-aside, with entry: {exclude: [large], entry: free}
    other preferences: {preference: {small: [0.025, 0.1, 0.15, 0.25]}}
