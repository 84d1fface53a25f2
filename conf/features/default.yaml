names:
  - permutation_entropy
  - weighted_permutation_entropy
  - approximate_entropy
  - sample_entropy
  - distribution_entropy
  - shannon_entropy
  - renyi_entropy
  - spectral_entropy
  - lempel_ziv_complexity
  - line_length
  - log_variance
options: {}  # options of single features, as in features.options.sample_entropy.r=0.15; seizgpu features NAME lists them
signal: true  # compute the features on the signal itself
bands: false  # also compute them on wavelet bands: true for all, or a list such as [d1,d2]
wavelet: db4  # the wavelet that makes the bands
level: 4  # the number of levels of the wavelet transform
reconstruct: false  # use each band's part of the signal in place of its coefficients
scales: []  # also compute them on means of this many samples, such as [2,4]
