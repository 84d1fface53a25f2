"""Finding the seizures that held-out predictions missed, and their false alarms."""

from collections.abc import Sequence

import numpy as np

from seizgpu.data import Interval
from seizgpu.evaluation._alarms import Trace
from seizgpu.reports import Mistake, Scores


def _highest_score(trace: Trace, span: Interval) -> float:
    """It is NaN if no window within the span has a score."""
    is_within = (trace.start < span[1]) & (trace.start + trace.window > span[0])
    return float(np.fmax.reduce(trace.smoothed[is_within], initial=np.nan))


def find_mistakes(scored: Sequence[tuple[Trace, float]]) -> tuple[list[Mistake], list[Mistake]]:
    """The missed seizures and the false alarms of some recordings, each at its threshold.

    The worst come first: the seizures with the lowest scores, and the alarms with the highest.
    """
    missed_seizures = []
    false_alarms = []
    for trace, threshold in scored:
        detections = trace.detections(threshold)
        middles = trace.start + trace.window / 2
        scores = Scores(middles, trace.smoothed, threshold, detections, trace.seizures)
        missed, false = trace.judge.mistakes(detections)
        missed_seizures += [
            Mistake(trace.recording, span, _highest_score(trace, span), scores) for span in missed
        ]
        false_alarms += [
            Mistake(trace.recording, span, _highest_score(trace, span), scores) for span in false
        ]
    missed_seizures.sort(key=lambda mistake: np.nan_to_num(mistake.highest_score))
    false_alarms.sort(key=lambda mistake: -np.nan_to_num(mistake.highest_score))
    return missed_seizures, false_alarms
