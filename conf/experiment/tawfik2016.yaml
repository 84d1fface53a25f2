title: weighted permutation entropy with SVM and ANN (Tawfik, Youssef and Kholief)
remarks: >-
  Each Bonn set against S. "Best variant" is the best of the classifiers and hops by test score, as in the
  paper, and so is optimistic. The artifacts' strength, C and the network's size are our own choices.
order: 3
delay: 1
window: 64
hops: [64, 32]
order_windows: [[3, 64], [4, 64], [5, 128], [6, 1024]]  # a window must be longer than order!
delays: [1, 2, 3]
wavelet: db3
level: 4
artifact_records: {blink: [20, 45], muscle: [20, 45], step: [0, 5], trend: [0, 5]}  # of 100 in a set
artifact_snr_db: 0
C: 1.0
mlp: {hidden: [20], epochs: 60, validation: 0, batch_size: 256}
folds: 10
repeats: 3
published:
  accuracy, clean, best variant, Z-S: 99.5
  accuracy, clean, best variant, O-S: 85
  accuracy, clean, best variant, N-S: 93.5
  accuracy, clean, best variant, F-S: 96.5
  accuracy, artifacts, best variant, Z-S: 93
  accuracy, artifacts, best variant, O-S: 83.5
  accuracy, artifacts, best variant, N-S: 95
  accuracy, artifacts, best variant, F-S: 92.5
