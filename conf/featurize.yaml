defaults:
  - _windows
  - _hydra
  - _self_
  - _any_recipe
  - recipe: null

out: store  # the feature store's folder
pairs: null  # for features between channels, write a row for each pair: all, or a list such as [[F7,T7],[F8,T8]]
shard:
  count: 1  # split the database into this many parts of equal size
  index: 0  # the part that this run computes, counted from 0

# All jobs of a sweep write one store, in which Parquet readers skip names that start with "_".
hydra:
  sweep:
    dir: ${out}/_sweep
    subdir: .
