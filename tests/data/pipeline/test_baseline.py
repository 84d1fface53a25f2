"""The running baseline."""

import numpy as np

from seizgpu.data import Baseline
from seizgpu.data.pipeline._baseline import RunningBaseline

START = 2.5 * np.arange(1200)


NOISE = np.random.default_rng(0).standard_normal((1200, 3, 4))


def relative(values, start=START, cuts=(), **options):
    running = RunningBaseline(Baseline(**options), 2.5)
    return np.concatenate(
        [running(*part) for part in zip(np.split(start, cuts), np.split(values, cuts), strict=True)]
    )


class TestBaseline:
    def test_is_the_median_of_five_minutes_less_the_last_twenty_seconds(self):
        found = relative(NOISE + 100, hold=0)
        # It is taken anew for one window in four.
        exact = [
            np.allclose(found[i], NOISE[i] - np.median(NOISE[i - 127 : i - 7], 0)) for i in range(200, 240)
        ]
        assert sum(exact) == 10
        assert np.isfinite(found).all()

    def test_uses_the_past_alone_whatever_the_batches(self):
        np.testing.assert_array_equal(relative(NOISE, cuts=[1, 2, 77, 500]), relative(NOISE))
        np.testing.assert_array_equal(relative(NOISE[:333], START[:333]), relative(NOISE)[:333])

    def test_a_long_seizure_stays_unusual_and_a_lasting_change_does_not(self):
        found = relative(NOISE + 6 * (START >= 300)[:, None, None]).mean((1, 2))
        assert found[(START >= 300) & (START < 1200)].min() > 4
        assert abs(found[START > 1600]).max() < 1.5

    def test_a_seizure_just_after_the_settling_stands_out(self):
        values = NOISE[:24] + 9 * (START[:24] >= 7.5)[:, None, None]
        assert (
            relative(values, START[:24], settling=10)[4:12].mean()
            > 7
            > relative(values, START[:24])[6:12].mean()
        )

    def test_dead_channels_and_gaps(self):
        values = NOISE + 5
        values[100:600, 0] = values[:50, 1] = np.nan
        found = relative(values)
        np.testing.assert_array_equal(np.isnan(found), np.isnan(values))
        np.testing.assert_allclose(found[200:, 2], relative(NOISE)[200:, 2], atol=0.3)
        assert abs(found[600:620, 0].mean()) < 0.5
        later = START >= 1000
        after_a_gap = relative(NOISE + 50 * later[:, None, None], START + 3600 * later)[later]
        np.testing.assert_allclose(after_a_gap, relative(NOISE[later], START[later]), atol=1e-9)
