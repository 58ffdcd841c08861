# @package _global_
# Bonn's five sets, in the ten folds by segment that published results use.
defaults:
  - override /data: bonn
  - override /features: wide
  - override /head: svm

pool: false
window:
  overlap: 0.5
head:
  C: 10.0
cv:
  folds: 10
