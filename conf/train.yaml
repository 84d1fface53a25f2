defaults:
  - _windows
  - model: svm
  - _hydra
  - _self_
  - recipe: null

out: runs/train  # the folder for the results. In a sweep, each job gets a numbered folder in it
init: null  # a checkpoint to fine-tune, such as scalp-v1. It decides the model and its input
allow_import: null  # the module of your own network, such as my_lab, if that checkpoint has one
cache: null  # the folder that keeps features and the Bonn download. The default is $SEIZGPU_CACHE or the system's cache folder
data:
  classes: null  # take the classes from folders or words in the names, such as [interictal,ictal], or from Bonn's sets, such as [ZO,NF,S]. The default is seizure or not
pool: null  # how a feature is summed up over the channels: some of [mean,sd,min,max,median], or concat to keep each channel. The default is [mean,min,max]
baseline: null  # also give the model each feature minus its channel's median over this many past seconds
baseline_gap: 20  # that median leaves out this many of the latest seconds
baseline_hold: 900  # it leaves out unusual windows, such as a long seizure, for up to this many seconds
baseline_settling: 15  # this many seconds at the start of a recording always count as normal
baseline_absolute: true  # with false, the model gets only the differences from the baseline
baseline_also_absolute: []  # the features that the model still gets unchanged if baseline_absolute is false
baseline_ceiling: []  # the features from which their running 90th percentile is subtracted too
log_features: []  # the features whose logarithm the model gets. Amplitudes always enter that way
smoothing: null  # the seconds over which scores are averaged. With this or the next key, metrics.json also counts events
false_alarms_per_day: null  # set the checkpoint's threshold so that held-out recordings give at most this many false alarms a day
example: window  # what one example is: a window, or a recording, whose windows are then joined into one vector
scale: true  # standardise features on each training fold
selection:
  method: null  # keep only the best features, chosen by variance or mrmr
  keep: null  # how many features to keep. The default is half
split:
  method: auto  # how to test: holdout, repeated_holdout, kfold, leave_one_patient_out, personal or none; auto leaves out each patient if up to 30 are known, and is otherwise kfold
  group: auto  # what stays on one side of a split: patient or recording; auto is the patient where known
  folds: null  # the number of folds for kfold. The default is 10
  test_size: 0.25  # the share that a holdout tests on
  repeats: 20  # the number of holdouts for repeated_holdout
importance: true  # measure on the held-out folds how much the model relies on each feature
report:
  events: 30  # the report draws the EEG of this many missed seizures, and of as many false alarms
logger: null  # log the training to csv, tensorboard or wandb
trainer: {}  # any argument of Lightning's Trainer, such as trainer.precision=bf16-mixed
objective: auc  # the metric by which a sweep ranks its jobs
