defaults:
  - _windows
  - _hydra
  - _self_
  - _any_recipe
  - recipe: null

out: runs/rank
cache: null  # where features and the Bonn download are kept; $SEIZGPU_CACHE or the system's cache folder
