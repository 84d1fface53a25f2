title: which entropy separates seizures on scalp EEG (Ali, Udhayakumar, Angelova and Karmakar)
remarks: >-
  The paper does not say how amplitudes become symbols. Its pattern appears when each recorded amplitude
  step is a symbol, which makes the entropies grow with amplitude; the scale-free forms are shown too.
  The published figure for the worst channel is a lower bound.
channels: [FP1-F7, F7-T7, T7-P7, P7-O1, FP1-F3, F3-C3, C3-P3, P3-O1, T7-FT9]
patient_channel: T7-P7
window: 5
distance_bins: 500
alpha: 2
bin_width: 0.39072039072039  # microvolts: CHB-MIT's step, 1600 / 4095
published:
  AUC, DistEn, mean of channels: 0.68
  AUC, Shannon, worst channel: 0.75
  AUC, Renyi, worst channel: 0.75
  AUC, LZ, worst channel: 0.75
  AUC, Shannon, T7-P7: 0.82
  AUC, Renyi, T7-P7: 0.82
  AUC, LZ, T7-P7: 0.82
