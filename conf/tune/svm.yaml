trials: 12
space:
  head:
    C: {low: 0.03, high: 100.0, log: true}
  select:
    k: {choices: [null, 30, 100, 300]}
