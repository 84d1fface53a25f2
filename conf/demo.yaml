defaults:
  - _hydra
  - _self_

out: runs/demo
device: auto  # cpu, cuda, cuda:1 or mps
seed: 0
