trials: 12
space:
  head:
    hidden: {choices: [[16], [64], [128, 32]]}
    dropout: {low: 0.0, high: 0.6}
  fit:
    lr: {low: 0.0002, high: 0.01, log: true}
