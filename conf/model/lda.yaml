name: lda
shrinkage: null  # 0 to 1, or auto
class_weight: balanced  # null, or a weight for each class
