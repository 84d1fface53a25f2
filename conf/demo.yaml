defaults:
  - _hydra
  - _self_

out: runs/demo  # the folder for the simulated EEG and the results
device: auto  # where to compute: cpu, cuda, cuda:1 or mps; auto takes a GPU if there is one
seed: 0  # the seed of the simulation and the training
