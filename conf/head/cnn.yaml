# @package _global_
defaults:
  - _cnn@head
  - override /features: spectrogram
