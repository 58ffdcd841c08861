# @package _global_
# Ghorbanian et al. 2012: one frontal electrode, wavelet statistics of whole blocks, tests and two Gini trees.
defaults:
  - override /preprocess: [resample, bandpass, repair]
  - override /features: dwt
  - override /head: svm

pool: false
data:
  channels: [Fp1]
preprocess:
  resample: {sfreq: 125.0}
  bandpass: {low: 1.0, high: 60.0}
features:
  dwt: {wavelet: db2, level: 5, statistics: [min, max, mean, sd]}
window:
  seconds: 20.0  # the same length for every block, or the longer one would have the larger extremes
analysis:
  tree_without: [A5]
