trials: 10
space:
  head:
    C: {low: 0.001, high: 10.0, log: true}
