name: lda
shrinkage: null  # how far the covariance is shrunk: 0 to 1, or auto
class_weight: balanced  # how much each class counts: balanced, null for equal examples, or a weight for each class
