defaults:
  - _reading
  - _hydra
  - _self_

checkpoint: scalp-v1  # a released model's name, or a model.ckpt that train wrote
allow_import: null  # the module of your own network, such as my_lab, if the checkpoint has one
out: runs/detect  # the folder for the results. Or NAME.tsv, to write only one recording's events
channels: null  # a list of channels, or all for every EEG channel. The default is those that the model was trained on
hop: null  # the seconds between windows. The default is the checkpoint's
smoothing: null  # the seconds over which scores are averaged. The default is the checkpoint's, or else 15
threshold: null  # the smoothed score at which an alarm begins. The default is the checkpoint's, or else 0.5
merge: 10  # events closer than this many seconds are joined
min_duration: 0  # events shorter than this many seconds are dropped
report:
  recordings: 24  # how many recordings are plotted
  detections: 10  # how many detections of each get a plot of the EEG
