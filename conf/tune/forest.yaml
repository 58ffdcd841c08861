trials: 8
space:
  head:
    max_depth: {low: 2, high: 16}
    min_leaf: {low: 1, high: 30, log: true}
