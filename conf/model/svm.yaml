name: svm
kernel: rbf  # or linear
C: 10.0
gamma: null  # 1 / (features x variance) if left out
exact_rows: 10000  # with more examples, a stochastic solver and Nystroem's approximation take over
landmarks: 1024
class_weight: balanced  # null, or a weight for each class
