defaults:
  - default
  - _self_

names:
  - line_length
  - log_variance
  - band_power
  - kurtosis
  - rhythmicity
  - log_variance_spread
  - log_variance_floor
options:
  band_power:
    bands: [1, 2.5, 5, 8, 13, 25]
    normalize: false
