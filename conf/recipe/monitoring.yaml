# @package _global_
# A seizure detector for long recordings of any number of channels. It made the checkpoint scalp-v1.
defaults:
  - signal/monitoring
  - override /model: attention

log_features: [band_power, kurtosis]
baseline: 300
baseline_absolute: false  # absolute values would tell the model the device
baseline_also_absolute: [rhythmicity, kurtosis, log_variance_spread]  # these have no unit
baseline_ceiling: [line_length, log_variance, log_variance_floor, band_power]
smoothing: 17.5
false_alarms_per_day: 6
