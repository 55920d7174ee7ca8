# Small against large firms in Caltrans highway procurement, from the low bids alone.
# Data: Caltrans, from the GitHub repository genevieve-me/caltrans-auctions.
#   auctionest fpa-winner caltrans.csv -c configs/caltrans-winners.yaml -o out/caltrans-winners
data:
  columns:
    auction: ProjectID
    bidder: CompanyID
    bid: Bid
    group: SmallBusinessPreference
  groups: {small: 1, large: 0}
  scale_by: Estimate # bids as a multiple of the engineer's estimate
  side: procurement
