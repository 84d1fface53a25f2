"""A simulated multi-patient database, for demonstrations and tests. It is not physiological."""

from datetime import datetime
from pathlib import Path

import numpy as np

from seizgpu._checks import check_int
from seizgpu._files import PathLike, atomic, write_json, write_text
from seizgpu.data._recording import Interval
from seizgpu.data.annotations import write_events
from seizgpu.data.preprocessing import DOUBLE_BANANA

_SFREQ = 256
_RANGE = 1600.0
_START = datetime(2000, 1, 1)
_SECONDS_PER_SEIZURE = 240

_NAME = "Simulated EEG, not from patients"


def _shaped_noise(rng: np.random.Generator, channels: int, samples: int, gain: np.ndarray) -> np.ndarray:
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal((channels, samples))) * gain, samples)
    return noise / noise.std(axis=1, keepdims=True)


def _seizure(rng: np.random.Generator, rhythm: float, focus: np.ndarray, seconds: int) -> np.ndarray:
    """Sharp waves that slow down from `rhythm` Hz to half of it, scaled by each channel's `focus`."""
    progress = np.linspace(0, 1, seconds * _SFREQ)
    hertz = rhythm * (1 - 0.5 * progress)
    phase = 2 * np.pi * np.cumsum(hertz) / _SFREQ + rng.uniform(0, 2, (len(focus), 1))
    wave = np.sin(phase) + 0.5 * np.sin(2 * phase) + 0.25 * np.sin(3 * phase)
    envelope = np.minimum(1, 8 * np.minimum(progress + 0.03, 1.03 - progress))
    return rng.uniform(2, 4) * focus[:, None] * envelope * wave


def _recording(
    traits: np.random.Generator, rng: np.random.Generator, channels: int, seconds: int, seizures: int
) -> tuple[np.ndarray, list[Interval]]:
    """Pink noise with an alpha rhythm, blinks, muscle bursts and seizures.

    `traits` draws what a patient's recordings share, and `rng` draws the rest.
    """
    amplitude, alpha, slope, rhythm = traits.uniform([18, 8.5, 0.9, 4], [35, 11.5, 1.3, 7])
    focus = np.exp(-0.5 * ((np.arange(channels) - traits.uniform(0, channels)) / (0.45 * channels)) ** 2)
    samples = seconds * _SFREQ
    hertz = np.fft.rfftfreq(samples, 1 / _SFREQ)
    x = _shaped_noise(rng, channels, samples, (hertz > 0.3) / (1 + hertz) ** slope)
    x += 0.4 * _shaped_noise(rng, channels, samples, np.exp(-0.5 * (hertz - alpha) ** 2))

    burst_length = 2 * _SFREQ
    for start in rng.integers(samples - burst_length, size=seconds // 15):
        blink = rng.uniform(2, 5) * np.hanning(100)
        x[::4, start : start + 100] += blink
    for start in rng.integers(samples - burst_length, size=seconds // 40):
        channel = rng.integers(channels)
        muscle = np.hanning(burst_length) * rng.normal(0, 1.5, burst_length)
        x[channel, start : start + burst_length] += muscle

    spans = []
    room = seconds / seizures
    for slot in range(seizures):
        length = int(min(rng.uniform(25, 50), room / 3))
        onset = int(room * slot + rng.uniform(0.25, 0.6) * room)
        x[:, onset * _SFREQ : (onset + length) * _SFREQ] += _seizure(rng, rhythm, focus, length)
        spans.append((float(onset), float(onset + length)))
    return np.clip(amplitude * x, -_RANGE, _RANGE), spans


def _check_not_real(root: Path) -> None:
    """Refuse to overwrite the files that describe another BIDS data set."""
    description = root / "dataset_description.json"
    if description.exists() and _NAME in description.read_text("utf-8", "replace"):
        return
    for path in (description, root / "participants.tsv"):
        if path.exists():
            raise ValueError(
                f"{path} belongs to another data set, and would be overwritten. Choose another folder."
            )


def simulate_database(
    path: PathLike,
    *,
    patients: int = 4,
    recordings: int = 2,
    duration: int = 240,
    channels: int = 8,
    seed: int = 0,
    first_patient: int = 1,
) -> Path:
    """Write a simulated database with annotated seizures, as EDF at 256 Hz in the BIDS layout.

    Parameters
    ----------
    path : path-like
        The folder to write.
    patients, recordings : int
        Number of patients, and of recordings for each.
    duration : int
        Seconds in each recording, at least 30. There is one seizure for every 240 s, up to four, and at
        least one.
    channels : int
        Bipolar channels, 1 to 18.
    seed : int
        The same seed gives the same files.
    first_patient : int
        The first patient's number, so that a second database can hold other patients.

    Returns
    -------
    Path
        The folder.
    """
    import edfio

    for name, value, least, most in (
        ("patients", patients, 1, 10_000),
        ("recordings", recordings, 1, 10_000),
        ("duration", duration, 30, 86_400),
        ("channels", channels, 1, len(DOUBLE_BANANA)),
        ("seed", seed, 0, None),
        ("first_patient", first_patient, 1, None),
    ):
        check_int(name, value, least, most)
    root = Path(path).expanduser()
    _check_not_real(root)
    write_json(root / "dataset_description.json", {"Name": _NAME, "BIDSVersion": "1.8.0"})
    subjects = {f"sub-sim{number:02d}": number for number in range(first_patient, first_patient + patients)}
    write_text(root / "participants.tsv", "\n".join(["participant_id", *subjects]) + "\n")
    seizures = int(np.clip(duration // _SECONDS_PER_SEIZURE, 1, 4))
    for subject, patient in subjects.items():
        for run in range(1, recordings + 1):
            traits = np.random.default_rng([seed, patient])
            rng = np.random.default_rng([seed, patient, run])
            x, spans = _recording(traits, rng, channels, duration, seizures)
            signals = [
                edfio.EdfSignal(
                    row, _SFREQ, label=label, physical_dimension="uV", physical_range=(-_RANGE, _RANGE)
                )
                for row, label in zip(x, DOUBLE_BANANA, strict=False)
            ]
            base = root / subject / "eeg" / f"{subject}_task-simulated_run-{run:02d}"
            with atomic(base.with_name(f"{base.name}_eeg.edf")) as temporary:
                edfio.Edf(
                    signals, recording=edfio.Recording(startdate=_START.date(), additional=["simulated"])
                ).write(temporary)
            write_events(base.with_name(f"{base.name}_events.tsv"), spans, duration, _START)
    return root
