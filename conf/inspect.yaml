defaults:
  - _windows
  - _hydra
  - _self_

out: runs/inspect  # the folder for the results
