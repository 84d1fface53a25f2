defaults:
  - override /features@_global_.features: bands
  - _self_

name: hybrid
fixed_features: true  # use the branch that sees the features
learned_entropies: true  # use the branch of learnable entropies. A list names the features that it computes
encoder: true  # use the branch that sees the signal
network: null  # a network of your own in the encoder's place, as in model.network._target_=my_lab.Net model.network.KEY=VALUE
combination: auto  # whether the branches' votes are learned or fixed; auto learns them unless you set encoder_weight
encoder_weight: 4.0  # the encoder's vote if votes are fixed. Each other branch has 1
attention: null  # with a baseline, the features' branch is the attention model. Set its keys with model.attention.KEY=VALUE
width: 32  # the width of the branches' layers
filters: 6  # the number of learnable filters
epochs: 10  # the number of epochs
steps_per_epoch: 250  # the batches in an epoch. Raise this for a large database
batch_size: 32  # the single-channel crops in a batch
learning_rate: 0.01  # the optimiser's step size
weight_decay: 0.05  # how strongly large weights are penalised
dropout: 0.1  # the share of units that training drops
crop: 1024  # training sees this many samples of a window
train_channels: 2  # training sees this many channels of a window
gain_jitter: 0.1  # the size of the random gains in training
feature_noise: 0.6  # the SD of the noise that training adds to the standardised features
rereference: 0.5  # the chance of subtracting part of another channel
validation: 0.0  # the share of the training groups that is held out to decide when to stop
patience: 3  # stop after this many epochs without improvement
class_weight: balanced  # how much each class counts: balanced, null for equal examples, or a weight for each class
devices: 1  # the number of GPUs or CPU processes, under DDP
