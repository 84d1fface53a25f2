"""From probabilities to events."""

import numpy as np

from seizgpu.detection._event_rule import EventRule


def test_event_rule():
    start = np.array([0, 5, 10, 15, 20, 25, 30, 100, 105.0])
    probability = np.array([0, 0.9, 0, 0, 0.9, np.nan, 0.9, 0.9, 0])
    np.testing.assert_allclose(
        EventRule().smooth(start, probability), [0.45, 0.3, 0.3, 0.3, 0.45, np.nan, 0.9, 0.45, 0.45]
    )
    assert EventRule(merge=0).events(start, probability, 5) == [(5, 10), (20, 25), (30, 35), (100, 105)]
    assert EventRule(merge=10, min_duration=6).events(start, probability, 5) == [(20, 35)]
    assert EventRule(hop=1).events(np.arange(9.0), (np.arange(9) == 4) * 1.0, 5) == [(6, 7)]
