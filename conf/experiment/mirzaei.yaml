title: sub-band entropies, mRMR and KNN (Mirzaei, Ayatollahi and Motie Nasrabadi)
remarks: >-
  Each Bonn set against S. The paper gives neither the number of bins nor k; 10 and 3 are our own choices.
  Its spectral accuracies in the gamma band do not follow from the method as stated, and they move by several
  points with the design of the low-pass filter, which it does not give either.
low_pass: 60
transition: 2  # Hz; the paper treats all above 60 Hz as noise, so the filter is sharp
wavelet: db4
piece: 128
bins: 10
keep: 20
k: 3
test_size: 0.4
repeats: 20
published:
  mean Shannon entropy, EEG, O: [0.8673, 0.025]
  mean Shannon entropy, EEG, Z: [0.8676, 0.028]
  mean Shannon entropy, EEG, F: [0.8618, 0.043]
  mean Shannon entropy, EEG, N: [0.8678, 0.037]
  mean Shannon entropy, EEG, S: [0.8495, 0.032]
  mean Shannon entropy, delta, O: [0.896, 0.037]
  mean Shannon entropy, delta, Z: [0.8903, 0.04]
  mean Shannon entropy, delta, F: [0.878, 0.046]
  mean Shannon entropy, delta, N: [0.878, 0.044]
  mean Shannon entropy, delta, S: [0.8801, 0.035]
  mean Shannon entropy, theta, O: [0.8504, 0.04]
  mean Shannon entropy, theta, Z: [0.8515, 0.039]
  mean Shannon entropy, theta, F: [0.8451, 0.046]
  mean Shannon entropy, theta, N: [0.8532, 0.04]
  mean Shannon entropy, theta, S: [0.8495, 0.04]
  mean Shannon entropy, alpha, O: [0.8468, 0.034]
  mean Shannon entropy, alpha, Z: [0.8413, 0.034]
  mean Shannon entropy, alpha, F: [0.8172, 0.05]
  mean Shannon entropy, alpha, N: [0.8386, 0.037]
  mean Shannon entropy, alpha, S: [0.8052, 0.044]
  mean Shannon entropy, beta, O: [0.8295, 0.031]
  mean Shannon entropy, beta, Z: [0.8301, 0.030]
  mean Shannon entropy, beta, F: [0.7983, 0.052]
  mean Shannon entropy, beta, N: [0.8256, 0.034]
  mean Shannon entropy, beta, S: [0.7494, 0.051]
  mean Shannon entropy, gamma, O: [0.8378, 0.031]
  mean Shannon entropy, gamma, Z: [0.8369, 0.025]
  mean Shannon entropy, gamma, F: [0.8069, 0.047]
  mean Shannon entropy, gamma, N: [0.8295, 0.03]
  mean Shannon entropy, gamma, S: [0.7231, 0.052]
  mean spectral entropy, EEG, O: [0.629, 0.073]
  mean spectral entropy, EEG, Z: [0.634, 0.085]
  mean spectral entropy, EEG, F: [0.538, 0.093]
  mean spectral entropy, EEG, N: [0.539, 0.091]
  mean spectral entropy, EEG, S: [0.653, 0.069]
  mean spectral entropy, delta, O: [0.375, 0.09]
  mean spectral entropy, delta, Z: [0.393, 0.097]
  mean spectral entropy, delta, F: [0.419, 0.096]
  mean spectral entropy, delta, N: [0.425, 0.097]
  mean spectral entropy, delta, S: [0.484, 0.095]
  mean spectral entropy, theta, O: [0.563, 0.074]
  mean spectral entropy, theta, Z: [0.58, 0.063]
  mean spectral entropy, theta, F: [0.567, 0.071]
  mean spectral entropy, theta, N: [0.565, 0.067]
  mean spectral entropy, theta, S: [0.553, 0.074]
  mean spectral entropy, alpha, O: [0.641, 0.086]
  mean spectral entropy, alpha, Z: [0.69, 0.061]
  mean spectral entropy, alpha, F: [0.684, 0.062]
  mean spectral entropy, alpha, N: [0.685, 0.057]
  mean spectral entropy, alpha, S: [0.667, 0.064]
  mean spectral entropy, beta, O: [0.762, 0.055]
  mean spectral entropy, beta, Z: [0.761, 0.055]
  mean spectral entropy, beta, F: [0.79, 0.053]
  mean spectral entropy, beta, N: [0.74, 0.05]
  mean spectral entropy, beta, S: [0.759, 0.054]
  mean spectral entropy, gamma, O: [0.786, 0.051]
  mean spectral entropy, gamma, Z: [0.81, 0.05]
  mean spectral entropy, gamma, F: [0.821, 0.054]
  mean spectral entropy, gamma, N: [0.822, 0.045]
  mean spectral entropy, gamma, S: [0.871, 0.041]
  accuracy, Shannon, EEG, O-S: 72
  accuracy, Shannon, EEG, Z-S: 75
  accuracy, Shannon, EEG, F-S: 78.5
  accuracy, Shannon, EEG, N-S: 75
  accuracy, Shannon, delta, O-S: 63.25
  accuracy, Shannon, delta, Z-S: 64
  accuracy, Shannon, delta, F-S: 73.75
  accuracy, Shannon, delta, N-S: 66.5
  accuracy, Shannon, theta, O-S: 70.25
  accuracy, Shannon, theta, Z-S: 80.75
  accuracy, Shannon, theta, F-S: 78.5
  accuracy, Shannon, theta, N-S: 78
  accuracy, Shannon, alpha, O-S: 85.75
  accuracy, Shannon, alpha, Z-S: 82
  accuracy, Shannon, alpha, F-S: 79.5
  accuracy, Shannon, alpha, N-S: 89.5
  accuracy, Shannon, beta, O-S: 94.5
  accuracy, Shannon, beta, Z-S: 94.25
  accuracy, Shannon, beta, F-S: 92.5
  accuracy, Shannon, beta, N-S: 95.5
  accuracy, Shannon, gamma, O-S: 99.75
  accuracy, Shannon, gamma, Z-S: 99.25
  accuracy, Shannon, gamma, F-S: 94.5
  accuracy, Shannon, gamma, N-S: 99.85
  accuracy, spectral, EEG, O-S: 72.75
  accuracy, spectral, EEG, Z-S: 73.5
  accuracy, spectral, EEG, F-S: 96.85
  accuracy, spectral, EEG, N-S: 97.5
  accuracy, spectral, delta, O-S: 84.75
  accuracy, spectral, delta, Z-S: 81.8
  accuracy, spectral, delta, F-S: 83.75
  accuracy, spectral, delta, N-S: 84.5
  accuracy, spectral, theta, O-S: 69.75
  accuracy, spectral, theta, Z-S: 82
  accuracy, spectral, theta, F-S: 84.75
  accuracy, spectral, theta, N-S: 80
  accuracy, spectral, alpha, O-S: 74.75
  accuracy, spectral, alpha, Z-S: 79.7
  accuracy, spectral, alpha, F-S: 86.25
  accuracy, spectral, alpha, N-S: 84
  accuracy, spectral, beta, O-S: 70
  accuracy, spectral, beta, Z-S: 73.6
  accuracy, spectral, beta, F-S: 84.75
  accuracy, spectral, beta, N-S: 83.8
  accuracy, spectral, gamma, O-S: 98.5
  accuracy, spectral, gamma, Z-S: 96.5
  accuracy, spectral, gamma, F-S: 97.5
  accuracy, spectral, gamma, N-S: 97.7
