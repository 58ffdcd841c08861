# @package _global_
defaults:
  - override /features: none
  - override /encoder: deep
  - override /head: logistic
  - override /augment: resting

encoder: {scaling: window}
