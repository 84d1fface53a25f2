name: mlp
hidden: [64]
learning_rate: 0.005
weight_decay: 0.01
batch_size: 128
epochs: 200
validation: 0.15  # share of the training groups that decides when to stop
patience: 15
class_weight: balanced  # null, or a weight for each class
