defaults:
  - _windows
  - _hydra
  - _self_

out: runs/inspect
