defaults:
  - _windows
  - _hydra
  - _self_
  - _any_recipe
  - recipe: null

out: store  # the feature store's folder
pairs: null  # all, or such as [[F7,T7],[F8,T8]]: a row for each pair of channels, for features between channels
shard:
  count: 1  # split the database into this many parts of equal size
  index: 0  # the part to do, from 0

# All jobs of a sweep write one store, in which Parquet readers skip names that start with "_".
hydra:
  sweep:
    dir: ${out}/_sweep
    subdir: .
