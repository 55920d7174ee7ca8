# Two bidders with uniform values, of whom one is twice as strong.
counterfactual:
  market:
    values:
      weak: {name: uniform, low: 0, high: 1}
      strong: {name: uniform, low: 0, high: 2}
    bidders: {weak: 1, strong: 1}
  scenarios:
    open: {format: second-price}
    favour: {preference: {weak: [0.1, 0.2, 0.4]}}
