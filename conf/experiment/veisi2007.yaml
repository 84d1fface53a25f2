title: permutation entropy and LDA under noise (Veisi, Pariz and Karimpour)
remarks: >-
  Bonn Z against S. The published entropies are close to ours at delay 2, not at the stated delay 3.
  The published accuracies are lower bounds. Noise is scaled to each record's own variance.
order: 3
delay: 3
other_delays: [1, 2]
longest_delay: 30
snr_db: [2, 5, 10, 15, 20, 30, 40]
test_size: 0.6
repeats: 20
published:
  delay at which the autocorrelation falls to 1/e: 3
  PE of Z: [0.92, 0.021]
  PE of S: [0.78, 0.051]
  t-test p-value: 0.0
  accuracy, all three, clean: 97
  accuracy, all three, 2 dB: 85
