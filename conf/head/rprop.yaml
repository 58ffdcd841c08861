# @package _global_
# Lakshmi's network: one tanh layer under resilient backpropagation.
defaults:
  - common@head
  - _self_

head: {name: mlp, hidden: [10], activation: tanh, dropout: 0.0}
fit: {optimizer: rprop, lr: 0.04, validation: 0.2}
