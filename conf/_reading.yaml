data:
  path: null  # a file, folder or archive; its kind is detected
  sfreq: null  # Hz, for arrays and text
  unit: null  # uV, mV, V or nV, where a file states none; uV if left out
  key: null  # the signal's variable in an .npz or .mat file, its stream in XDF, or its series in NWB
  time_axis: null  # 0, 1 or 2 for an array or table; the longer of the last two if left out
  decimal: null  # point or comma, for text that leaves it open
  annotations: null  # a file or folder, in place of the annotations beside the recordings
  seizure_labels: null  # the event names that mean a seizure, as [a,b]
  event_names: null  # the event_names.csv that inspect wrote, with your own meanings
  annotation_times: null  # elapsed or clock, where hh:mm:ss could be either; recorded if times skip the pauses
  skip_bad: false  # leave out the windows under events whose names begin with BAD
  unannotated: null  # background counts recordings without an annotation as free of seizures
  subject: null  # folder, or a regular expression that finds the patient in a recording's name
  allow_truncated: false  # read what there is of a cut-off EDF
device: auto  # cpu, cuda, cuda:1 or mps
backend: auto  # torch, numba or triton
seed: 0
progress: true
