trials: 8
space:
  encoder:
    dropout: {low: 0.1, high: 0.6}
  fit:
    lr: {low: 0.0003, high: 0.01, log: true}
