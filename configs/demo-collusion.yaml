# 600 simulated tenders. On the 100 that are under investigation, the true overcharge is 13% of what was paid.
data:
  path: ../data/collusion/bids.csv
  side: procurement
  scale_by: estimate
collusion:
  suspect: investigated
