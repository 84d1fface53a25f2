defaults:
  - _windows
  - model: svm
  - _hydra
  - _self_
  - recipe: null

out: runs/train  # in a sweep, each job gets a numbered folder in here
init: null  # a checkpoint to fine-tune, such as scalp-v1; it decides the model and its input
allow_import: null  # the module of your own network, such as my_lab, if that checkpoint has one
cache: null  # where features and the Bonn download are kept; $SEIZGPU_CACHE or the system's cache folder
data:
  classes: null  # folders or words in the names, such as [interictal,ictal], or Bonn's sets such as [ZO,NF,S]; seizure or not if left out
pool: null  # over channels, some of [mean,sd,min,max,median], or concat; [mean,min,max] if left out
baseline: null  # seconds; adds each feature less its channel's running median over that much past
baseline_gap: 20  # the latest seconds, which the median leaves out
baseline_hold: 900  # for how many seconds it leaves out unusual windows, such as a long seizure
baseline_settling: 15  # a channel's first seconds, which count as normal whatever they hold
baseline_absolute: true  # false gives the model the relative features alone
baseline_also_absolute: []  # the features that the model then still gets as they are
baseline_ceiling: []  # the features that the model also gets less their running 90th percentile
log_features: []  # the features whose logs the model gets, besides the amplitudes
smoothing: null  # seconds; with this or the next key, training is scored by events too
false_alarms_per_day: null  # sets the checkpoint's threshold from out-of-fold predictions
example: window  # or recording, whose windows' values in turn are one vector
scale: true  # standardise features on each training fold
selection:
  method: null  # variance or mrmr
  keep: null  # half if left out
split:
  method: auto  # holdout, repeated_holdout, kfold, leave_one_patient_out, personal or none
  group: auto  # patient or recording; auto is the patient where known
  folds: null  # for kfold; 10 if left out
  test_size: 0.25  # for holdout
  repeats: 20  # for repeated_holdout
importance: true  # measure on the held-out folds how much the model relies on each feature
logger: null  # csv, tensorboard or wandb
trainer: {}  # any argument of Lightning's Trainer, such as trainer.precision=bf16-mixed
objective: auc  # the metric that ranks a sweep and that a job returns
