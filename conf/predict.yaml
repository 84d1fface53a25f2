defaults:
  - _reading
  - _hydra
  - _self_

checkpoint: ???  # a model.ckpt from train, or a released model's name
allow_import: null  # the module of your own network, such as my_lab, if the checkpoint has one
out: runs/predict  # the folder for predictions.parquet
channels: null  # the model's if left out; all for every EEG channel, or a list
hop: null  # seconds between windows; as in training if left out
