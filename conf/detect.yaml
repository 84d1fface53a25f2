defaults:
  - _reading
  - _hydra
  - _self_

checkpoint: scalp-v1  # a released model's name, or a model.ckpt from train
allow_import: null  # the module of your own network, such as my_lab, if the checkpoint has one
out: runs/detect  # a folder; or NAME.tsv, to write one recording's events and nothing else
channels: null  # the model's if left out; all for every EEG channel, or a list
hop: null  # seconds between windows; the checkpoint's, or its window, if left out
smoothing: null  # seconds in the moving average of probabilities; the checkpoint's, or 15
threshold: null  # the checkpoint's, or 0.5
merge: 10  # events closer than this many seconds are joined
min_duration: 0  # shorter events are dropped
report:
  recordings: 24  # how many recordings are plotted
  detections: 10  # how many detections of each get a plot of the EEG
