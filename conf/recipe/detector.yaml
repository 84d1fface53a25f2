# @package _global_
# A seizure detector for people and devices that it has not seen. Each key also works alone.
defaults:
  - signal/detector
  - override /model: mlp

baseline: 300
baseline_absolute: false  # absolute values would tell the model the device
pool: [mean, median]  # an artifact on a few electrodes moves the mean but not the median
smoothing: 17.5
false_alarms_per_day: 12
