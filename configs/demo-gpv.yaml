# 1,000 simulated sealed-bid auctions with two to four bidders, lognormal values, and unobserved heterogeneity.
data:
  path: ../data/gpv/bids.csv
gpv:
  heterogeneity: multiplicative
  seller_value: 0.7
  counterfactual_bidders: [2, 3, 4, 5]
