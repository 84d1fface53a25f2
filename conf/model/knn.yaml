name: knn
k: 5
class_weight: balanced  # null, or a weight for each class
