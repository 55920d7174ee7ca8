"""`gpv`: the values behind sealed first-price bids under Bayes-Nash (Guerre, Perrigne and Vuong 2000)."""
