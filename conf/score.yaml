defaults:
  - _reading
  - _hydra
  - _self_

reference: ???  # annotated recordings, or their annotations alone: a file or folder
hypothesis: ???  # the folder that detect wrote, or one events file
out: runs/score
