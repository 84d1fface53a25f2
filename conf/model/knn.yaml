name: knn
k: 5  # the number of neighbours that vote
class_weight: balanced  # how much each class counts: balanced, null for equal examples, or a weight for each class
