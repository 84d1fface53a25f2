defaults:
  - _reading
  - features: default
  - _self_

data:
  bandpass: null  # the pass band in Hz, such as [0.5,40]. Either edge can be null
  notch: null  # the frequencies to remove in Hz, such as 50 or [50,100]
  resample: null  # the new sampling rate in Hz
channels: null  # the channels to read or derive, such as [FP1-F7,F7-T7]. The default is every EEG channel
montage: null  # set this to bipolar for the longitudinal pairs that each recording has or can derive
window: null  # a window's length in seconds, or record for whole recordings. The default is 5, and record for Bonn
hop: null  # the seconds from one window's start to the next. The default is the window's length
min_overlap: 0  # the share of a window that seizures must cover for it to count as a seizure; 0 means any overlap
dtype: auto  # the precision, float32 or float64; auto is float64 on the CPU and float32 on a GPU
