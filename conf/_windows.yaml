defaults:
  - _reading
  - features: default
  - _self_

data:
  bandpass: null  # [low,high] in Hz; either can be null
  notch: null  # Hz, such as 50 or [50,100]
  resample: null  # Hz
channels: null  # such as [FP1-F7,F7-T7]; every EEG channel if left out
montage: null  # bipolar: the longitudinal pairs that each recording has or can derive
window: null  # seconds, or record; 5 if left out, and the whole record for Bonn
hop: null  # seconds; the window if left out
min_overlap: 0  # share of a window that seizures must cover for label 1; 0 is any overlap
dtype: auto  # float32 or float64; auto is float64 on the CPU and float32 on a GPU
