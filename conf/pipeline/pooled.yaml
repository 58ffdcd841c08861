# @package _global_
# What runs when no part of a model is named.
defaults:
  - override /features: pooled
  - override /encoder: none
  - override /head: ridge
