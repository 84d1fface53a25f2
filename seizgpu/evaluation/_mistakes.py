"""Finding the seizures that held-out predictions missed, and their false alarms."""

from collections.abc import Sequence

import numpy as np

from seizgpu.data import Interval
from seizgpu.detection import highest_score
from seizgpu.evaluation._alarms import Trace
from seizgpu.reports import Mistake, Scores


def _mistake(trace: Trace, span: Interval, scores: Scores) -> Mistake:
    highest = highest_score(trace.start, trace.smoothed, trace.window, span)
    return Mistake(trace.recording, span, highest, scores)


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
        missed_seizures += [_mistake(trace, span, scores) for span in missed]
        false_alarms += [_mistake(trace, span, scores) for span in false]
    missed_seizures.sort(key=lambda mistake: np.nan_to_num(mistake.highest_score))
    false_alarms.sort(key=lambda mistake: -np.nan_to_num(mistake.highest_score))
    return missed_seizures, false_alarms
