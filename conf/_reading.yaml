data:
  path: null  # a file, a folder or an archive of EEG
  sfreq: null  # the sampling rate in Hz, for arrays and text
  unit: null  # the unit of files that state none: uV, mV, V or nV. The default is uV
  key: null  # the name of the signal: its variable in an .npz or .mat file, its stream in XDF, or its series in NWB
  time_axis: null  # which axis of an array or table is time: 0, 1 or 2. The default is the longer of the last two
  decimal: null  # the decimal mark, point or comma, for text that could have either
  annotations: null  # a file or folder to use in place of the annotations beside the recordings
  seizure_labels: null  # the event names that mean a seizure, such as [SWD,GPFA]
  event_names: null  # the event_names.csv that inspect wrote, after you have filled in the meanings
  annotation_times: null  # what the times in annotations count: elapsed (since the start), clock (the time of day) or recorded (without the pauses)
  skip_bad: false  # leave out the windows under events whose names begin with BAD
  unannotated: null  # set this to background if recordings without an annotation are free of seizures
  subject: null  # how to find the patient: folder, or a regular expression that is matched in a recording's name
  allow_truncated: false  # read what there is of an EDF file that was cut off
device: auto  # where to compute: cpu, cuda, cuda:1 or mps; auto takes a GPU if there is one
backend: auto  # what computes the features: torch, numba or triton; auto takes the fastest
seed: 0  # the seed of all random choices
progress: true  # show a progress bar
