# Scenarios for a result whose bidders are symmetric.
counterfactual:
  scenarios:
    reserve: {reserve: best}
    rival: {add_bidders: 1}
    merger: {merge: [all, all], reserve: 0.8}
    reserves: {reserve: [0.6, 0.8, 1.0, 1.2]}
