"""Networks and subclasses as a user would write them. `Net` is in a checkpoint of `tests/formats`."""

from torch import nn

from seizgpu.models import LDA, MLP, FeaturePipeline, Hybrid


class Net(nn.Module):
    """It has braindecode's signature, and knows its channels by their places."""

    def __init__(self, n_chans, n_outputs, n_times, sfreq=None, maps=4, activation=nn.ReLU):
        super().__init__()
        self.given = (n_chans, n_outputs, n_times, sfreq)
        self.layers = nn.Sequential(
            nn.Conv1d(n_chans, maps, 9, stride=4),
            nn.BatchNorm1d(maps),
            activation(),
            nn.AdaptiveAvgPool1d(1),
            nn.Flatten(),
            nn.Linear(maps, n_outputs),
        )

    def forward(self, x):
        return self.layers(x)


class WideNet(Net):
    def __init__(self, **options):
        super().__init__(maps=8, **options)
        self.unused = nn.Linear(1, 1)


def lazy_net(n_outputs):
    return nn.Sequential(nn.Flatten(), nn.LazyLinear(n_outputs))


class CautiousLDA(LDA):
    def __init__(self, temperature=1.0, **options):
        super().__init__(**options)
        self.temperature = temperature

    def _scores(self, x):
        return super()._scores(x) / self.temperature


class SmallMLP(MLP):
    def __init__(self):
        super().__init__(hidden=[3], epochs=2)

    def _scores(self, x):
        return super()._scores(x.tanh())


class ContraryPipeline(FeaturePipeline):
    def predict_proba(self, x):
        return super().predict_proba(x).flip(-1)


class QuickHybrid(Hybrid):
    def __init__(self):
        super().__init__(epochs=1, steps_per_epoch=3, width=4, combination="fixed")

    def vote(self, scores):
        return -super().vote(scores)


class HybridWithNet(Hybrid):
    def __init__(self, **options):
        super().__init__(network=Net, combination="fixed", **options)
