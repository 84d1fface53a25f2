name: svm
kernel: rbf  # the kernel: rbf or linear
C: 10.0  # the penalty for a misclassified example
gamma: null  # the RBF kernel's inverse width. The default is 1 / (features x variance)
exact_rows: 10000  # with more examples, a stochastic solver and Nystroem's approximation take over
landmarks: 1024  # the number of examples that this approximation rests on
class_weight: balanced  # how much each class counts: balanced, null for equal examples, or a weight for each class
