# @package _global_
# The part of recipe=detector that decides the features, which is all that featurize and rank take of it.
defaults:
  - override /features: detector

montage: bipolar
data:
  bandpass: [1, 25]
  resample: 128
window: 5
hop: 2.5
