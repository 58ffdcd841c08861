# @package _global_
# El-Kishky and Barakat 2019: five measures, before against after a stimulus, or one class against the rest.
defaults:
  - override /preprocess: bandpass
  - override /features: [kurtosis, skewness, shannon_entropy, log_energy_entropy, band_power]
  - override /head: svm

pool: false
data:
  against_rest: true
features:
  band_power:
    bands: {total: [0.5, 40]}
