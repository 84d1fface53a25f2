defaults:
  - _windows
  - _hydra
  - _self_

out: store  # the feature store's folder
shard:
  count: 1  # split the database into this many parts of equal size
  index: 0  # the part to do, from 0
