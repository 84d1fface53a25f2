defaults:
  - default
  - _self_

names:
  - permutation_entropy
  - weighted_permutation_entropy
  - sample_entropy
  - shannon_entropy
  - spectral_entropy
  - lempel_ziv_complexity
  - line_length
  - log_variance
