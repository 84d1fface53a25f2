name: attention
hidden: 32
members: 4  # networks whose scores are averaged
noise: 0.3  # added to the standardised features in training
one_channel_weight: 0.2  # below 1, a seizure must be clearer in one channel than in several
learning_rate: 0.005
weight_decay: 0.01
batch_size: 256
epochs: 3  # after each, half of the background is drawn from its hardest windows
steps_per_epoch: 200
