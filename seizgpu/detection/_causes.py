"""The channels and the features that drove each detection."""

import numpy as np

from seizgpu.data import Interval
from seizgpu.data.pipeline import ModelInput
from seizgpu.models import Predictor, feature_effects, probabilities_by_channel

# A channel drives a detection if, alone, it gets this share of the most telling one's probability.
_CHANNEL_SHARE = 0.8
_MOST_CHANNELS = 6
# A feature drives it if it raises the log-odds by this share of what the most telling one does.
_FEATURE_SHARE = 0.25
_MOST_FEATURES = 3
# The model runs once for each feature, so of a run of flagged windows only every so many are explained.
_FEATURE_STRIDE = 4


class _Evidence:
    """The strength of each name, such as a channel's, in some of a recording's windows."""

    def __init__(self, names: list[str], share: float, most: int) -> None:
        self._names = names
        self._share = share
        self._most = most
        self._starts = [np.empty(0)]
        self._strengths = [np.empty((0, len(names)))]

    def add(self, start: np.ndarray, strengths: np.ndarray) -> None:
        self._starts.append(start)
        self._strengths.append(np.nan_to_num(strengths))

    def strongest(self, events: list[Interval], reach: float) -> list[list[str]]:
        """For each event, the strongest names in the windows within `reach` seconds of it."""
        start = np.concatenate(self._starts)
        strengths = np.concatenate(self._strengths)
        found = []
        for onset, end in events:
            first, stop = np.searchsorted(start, [onset - reach, end + reach])
            total = strengths[first:stop].sum(0)
            order = np.argsort(-total, kind="stable")[: self._most]
            found.append(
                [self._names[i] for i in order if total[i] > 0 and total[i] >= self._share * total.max()]
            )
        return found


class Causes:
    """Collects what lies behind the windows of one recording that are above the threshold."""

    def __init__(self, predictor: Predictor, channels: list[str]) -> None:
        self._predictor = predictor
        self.channels = _Evidence(channels, _CHANNEL_SHARE, _MOST_CHANNELS)
        self.features = _Evidence(predictor.inputs.feature_names, _FEATURE_SHARE, _MOST_FEATURES)

    def add(self, batch: ModelInput, above: np.ndarray) -> None:
        if not above.any():
            return
        inputs = self._predictor.inputs
        start = batch.windows.start
        if len(inputs.piece_starts) == 1:
            by_channel = probabilities_by_channel(self._predictor, batch, above)
            self.channels.add(start[above], by_channel[..., inputs.seizure_classes].sum(-1))
        places = np.arange(len(above))
        last_unflagged = np.maximum.accumulate(np.where(above, -1, places))
        explained = above & ((places - last_unflagged) % _FEATURE_STRIDE == 1)
        self.features.add(start[explained], feature_effects(self._predictor, batch, explained))
