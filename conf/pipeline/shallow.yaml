# @package _global_
defaults:
  - override /features: none
  - override /encoder: shallow
  - override /head: logistic
  - override /augment: resting

encoder: {scaling: window}
