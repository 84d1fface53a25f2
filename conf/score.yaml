defaults:
  - _reading
  - _hydra
  - _self_

reference: ???  # a file or folder of annotated recordings, or of their annotations alone
hypothesis: ???  # the folder that detect wrote, or one events file
out: runs/score  # the folder for scores.json
