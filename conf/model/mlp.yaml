name: mlp
hidden: [64]  # the size of each hidden layer
learning_rate: 0.005  # the optimiser's step size
weight_decay: 0.01  # how strongly large weights are penalised
batch_size: 128  # the examples in a batch
epochs: 200  # the most passes over the examples
validation: 0.15  # the share of the training groups that decides when to stop
patience: 15  # stop after this many epochs without improvement
class_weight: balanced  # how much each class counts: balanced, null for equal examples, or a weight for each class
