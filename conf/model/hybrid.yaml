defaults:
  - override /features@_global_.features: bands
  - _self_

name: hybrid
fixed_features: true  # the three branches
learned_entropies: true  # or a list of features that have gradients
encoder: true
network: null  # your own in the encoder's place: model.network._target_=my_lab.Net model.network.KEY=VALUE
combination: auto  # the branches' votes are learned, or fixed; auto learns them unless encoder_weight is set
encoder_weight: 4.0  # with fixed votes, the encoder's, where each other branch has 1
attention: null  # with a baseline, the fixed features' branch is model=attention: model.attention.KEY=VALUE
width: 32
filters: 6
epochs: 10
steps_per_epoch: 250  # raise this for a large database
batch_size: 32  # single-channel crops
learning_rate: 0.01
weight_decay: 0.05
dropout: 0.1
crop: 1024  # augmentation: samples and channels of a window that training sees
train_channels: 2
gain_jitter: 0.1
feature_noise: 0.6
rereference: 0.5  # the chance of subtracting part of another channel
validation: 0.0  # share of the training groups held out for early stopping
patience: 3
class_weight: balanced  # null, or a weight for each class
devices: 1  # GPUs or CPU processes, under DDP
