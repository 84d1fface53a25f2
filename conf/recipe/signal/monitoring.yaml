# @package _global_
# The part of recipe=monitoring that decides the features. A recipe of your own can include it.
defaults:
  - override /features: monitoring

montage: bipolar
data:
  bandpass: [1, 25]
  resample: 128
window: 5
hop: 2.5
