# @package _global_
defaults:
  - override /features: none
  - override /encoder: scalp

fit: {lr: 0.01}
augment: {channel_dropout: 0.1}
