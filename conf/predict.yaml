defaults:
  - _reading
  - _hydra
  - _self_

checkpoint: ???  # a model.ckpt from train, or a released model's name
allow_import: null  # the module of your own network, such as my_lab, if the checkpoint has one
out: runs/predict  # the folder for predictions.parquet
channels: null  # a list of channels, or all for every EEG channel. The default is those that the model was trained on
hop: null  # the seconds between windows. The default is that of training
