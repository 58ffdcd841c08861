# @package _global_
# Mudhiganti 2012: each measure on whole windows and on moving ones, raw, band-passed and wavelet-denoised.
defaults:
  - override /preprocess: none
  - override /features: none
  - override /head: svm

pool: false
window:
  seconds: 20.0
analysis:
  cleanings:
    raw: {}
    band-passed: {bandpass: {low: 0.1, high: 40}}
    wavelet-denoised: {wavelet: {}}
features:
  skewness: {}
  skewness_moving5: {measure: skewness, moving: 0.25, moving_overlap: 0.05}
  skewness_moving15: {measure: skewness, moving: 0.25, moving_overlap: 0.15}
  skewness_moving25: {measure: skewness, moving: 0.25, moving_overlap: 0.25}
  kurtosis: {}
  kurtosis_moving5: {measure: kurtosis, moving: 0.25, moving_overlap: 0.05}
  kurtosis_moving15: {measure: kurtosis, moving: 0.25, moving_overlap: 0.15}
  kurtosis_moving25: {measure: kurtosis, moving: 0.25, moving_overlap: 0.25}
  shannon_entropy: {}
  shannon_entropy_moving5: {measure: shannon_entropy, moving: 0.25, moving_overlap: 0.05}
  shannon_entropy_moving15: {measure: shannon_entropy, moving: 0.25, moving_overlap: 0.15}
  shannon_entropy_moving25: {measure: shannon_entropy, moving: 0.25, moving_overlap: 0.25}
  log_energy_entropy: {}
  log_energy_entropy_moving5: {measure: log_energy_entropy, moving: 0.25, moving_overlap: 0.05}
  log_energy_entropy_moving15: {measure: log_energy_entropy, moving: 0.25, moving_overlap: 0.15}
  log_energy_entropy_moving25: {measure: log_energy_entropy, moving: 0.25, moving_overlap: 0.25}
  hurst_fd: {}
  hurst_fd_moving5: {measure: hurst_fd, moving: 0.25, moving_overlap: 0.05}
  hurst_fd_moving15: {measure: hurst_fd, moving: 0.25, moving_overlap: 0.15}
  hurst_fd_moving25: {measure: hurst_fd, moving: 0.25, moving_overlap: 0.25}
  band_power: {log: true}
  band_power_moving5: {measure: band_power, log: true, moving: 0.25, moving_overlap: 0.05}
  band_power_moving15: {measure: band_power, log: true, moving: 0.25, moving_overlap: 0.15}
  band_power_moving25: {measure: band_power, log: true, moving: 0.25, moving_overlap: 0.25}
  dft_amplitude: {by_band: true, log: true}
