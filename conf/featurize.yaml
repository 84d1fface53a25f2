defaults:
  - _windows
  - _hydra
  - _self_
  - _any_recipe
  - recipe: null

out: store  # the feature store's folder
shard:
  count: 1  # split the database into this many parts of equal size
  index: 0  # the part to do, from 0

# All jobs of a sweep write one store, in which Parquet readers skip names that start with "_".
hydra:
  sweep:
    dir: ${out}/_sweep
    subdir: .
