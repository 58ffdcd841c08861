# @package _global_
# Lakshmi 2019: denoise, take MFCC statistics, classify. `eegnet compare` runs both denoisers under both classifiers.
defaults:
  - override /data: repod
  - override /preprocess: nlm
  - override /features: mfcc
  - override /head: svm

pool: false
pipelines:
  - preprocess=nlm head=svm
  - preprocess=nlm head=rprop
  - preprocess=emd head=svm
  - preprocess=emd head=rprop

trainer:
  max_epochs: 700
fit:
  patience: 20
