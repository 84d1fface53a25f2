"""Added noise and artifacts."""

import numpy as np
import scipy.signal

from seizgpu.data import add_artifact, add_noise
from tests.helpers import eeg_like


def test_noise_has_its_snr_in_every_row():
    x = eeg_like(3, 4000) * [[1], [10], [1e-6]]
    np.testing.assert_allclose(10 * np.log10(x.var(1) / (add_noise(x, 7) - x).var(1)), 7)
    assert np.array_equal(add_noise(x, 7, seed=1), add_noise(x, 7, seed=1))


def test_artifacts():
    x = eeg_like(2, 20_000)
    for kind, low, high in (("blink", 0.2, 4.5), ("muscle", 15, 72)):
        hertz, power = scipy.signal.periodogram(add_artifact(x, kind, 256) - x, 256)
        assert power[:, (hertz > low) & (hertz < high)].sum() > 0.98 * power.sum()
    assert (np.abs(np.diff(add_artifact(x, "step", 256) - x)) > 1e-9).sum(1).tolist() == [1, 1]
    np.testing.assert_allclose(np.diff(add_artifact(x, "trend", 256) - x, 2), 0, atol=1e-9)
