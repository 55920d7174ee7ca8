# The overcharge on tenders for oil infrastructure in Brazil that the source labels as rigged.
# Data: DB_Collusion_Brazil_processed.csv, from the GitHub repository oagaudit/hybrid_gat_cnn.
#   auctionest collusion brazil.csv -c configs/brazil.yaml -o out/brazil
data:
  columns:
    auction: Tender
    bidder: Competitors
    bid: Bid_value
  scale_by: Pre-Tender Estimate (PTE) # bids as a multiple of the buyer's estimate
  side: procurement
gpv:
  heterogeneity: multiplicative # all bidders see what the estimate missed
accept: [extrapolation] # 8 of the 33 tenders, with half of the money, are larger than any other or have fewer bids
collusion:
  suspect: Collusive_competitor
