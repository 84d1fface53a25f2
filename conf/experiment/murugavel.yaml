title: wavelet approximate entropy and PNN (Muthanantha Murugavel and Ramakrishnan)
remarks: >-
  Bonn Z against S. The paper gives 98 to 100%, and those ends stand beside our mean and our best split.
  Its table of entropies holds values that approximate entropy cannot take, and is left out.
wavelet: db4
level: 2
bands: [a2, d2]
orders: [1, 2, 3]
r: [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
keep: 30
spread: 0.1
test_size: 0.5
repeats: 20
published:
  accuracy: 98
  accuracy of the best split: 100
