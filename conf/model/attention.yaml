name: attention
hidden: 32  # the size of the hidden layers
members: 4  # the number of networks whose scores are averaged
noise: 0.3  # the SD of the noise that training adds to the standardised features
one_channel_weight: 0.2  # below 1, a seizure must be clearer in one channel than in several
learning_rate: 0.005  # the optimiser's step size
weight_decay: 0.01  # how strongly large weights are penalised
batch_size: 256  # the windows in a batch
epochs: 3  # the number of epochs. After each, half of the background is drawn from its hardest windows
steps_per_epoch: 200  # the batches in an epoch
