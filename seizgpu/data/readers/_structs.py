"""Recordings from the structs that FieldTrip and EEGLAB save in MATLAB files."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from seizgpu.data._recording import LeftOut, ReadOptions, Recording
from seizgpu.data.annotations import Annotation, Event
from seizgpu.data.preprocessing import Channel
from seizgpu.data.readers._arrays import end_to_end, from_reader, settle_rate
from seizgpu.data.readers._matlab import cells_of, mat_variables, number_of, records_of, text_of
from seizgpu.data.readers._sidecars import Sidecars, with_free_type
from seizgpu.data.readers._stated import unit_symbol

Struct = dict[str, Any]


def _is_fieldtrip(struct: Struct) -> bool:
    return {"trial", "label"} <= set(struct) and bool({"time", "fsample"} & set(struct))


def _is_eeglab(struct: Struct) -> bool:
    return {"data", "srate", "chanlocs"} <= set(struct)


def _structs(variables: Struct, prefix: str = "") -> Iterator[tuple[str, Struct]]:
    """Each struct of either kind with its name. A file saved with -struct is one itself."""
    if _is_fieldtrip(variables) or _is_eeglab(variables):
        yield prefix.removesuffix("."), variables
        return
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _structs(value, f"{prefix}{name}.")
        elif isinstance(value, list):
            for number, each in enumerate(value, 1):
                if isinstance(each, dict):
                    yield from _structs(each, f"{prefix}{name}.{number}.")


def _from_trials(
    trials: Sequence[np.ndarray],
    channels: list[Channel],
    sfreq: float,
    units: list[str | None] | None,
    options: ReadOptions,
    sidecars: Sidecars,
) -> Recording:
    """Lay ``(channel, time)`` trials end to end. Trials of one length are each a window, as epochs are."""
    samples = trials[0] if len(trials) == 1 else np.hstack(trials)
    lengths = [trial.shape[1] for trial in trials]

    def read(picks: list[int], start: int, stop: int) -> np.ndarray:
        return samples[picks, start:stop].astype(np.float64)

    recording = from_reader(
        read, channels, end_to_end(lengths, sfreq), options, sidecars, sfreq=sfreq, units=units
    )
    recording.segment_is_window = len(trials) > 1 and len(set(lengths)) == 1
    return recording


def _set_events(recording: Recording, events: list[Event]) -> None:
    if events:
        recording.embedded_annotation = Annotation("its own events", events, embedded=True)


# FieldTrip.


def _fieldtrip_trials(struct: Struct, n_channels: int) -> list[np.ndarray]:
    trials = cells_of(struct["trial"])
    if len(trials) == 1 and text_of(struct.get("dimord")).startswith(("rpt", "subj")):
        n_times = np.size(struct["time"])
        trials = list(np.reshape(trials[0], (-1, n_channels, n_times)))
    arrays = [np.atleast_2d(trial) for trial in trials]
    if not arrays or any(
        array.ndim != 2 or len(array) != n_channels or array.dtype.kind not in "fiu" for array in arrays
    ):
        raise ValueError(
            f"Its FieldTrip trials are not each a matrix with a row for each of its {n_channels} labels."
        )
    return arrays


def _fieldtrip_rate(struct: Struct) -> float | None:
    # After resampling, only the times are sure to be up to date.
    times = np.ravel(cells_of(struct.get("time", np.empty(0)))[0])
    stated = number_of(struct.get("fsample"), 0.0)
    if len(times) < 2:
        return stated or None
    from_times = (len(times) - 1) / float(times[-1] - times[0])
    return stated if np.isclose(stated, from_times, rtol=1e-3) else round(from_times, 4)


def _from_header(struct: Struct, field: str, labels: list[str]) -> list[str]:
    """A field of the original file's header for each label.

    The header may list more channels than are left.
    """
    header = struct.get("hdr")
    if not isinstance(header, dict) or field not in header:
        return [""] * len(labels)
    by_label = dict(
        zip(map(text_of, cells_of(header.get("label"))), map(text_of, cells_of(header[field])), strict=False)
    )
    return [by_label.get(label, "") for label in labels]


def _fieldtrip_events(struct: Struct, variables: Struct) -> list[Struct]:
    """The events are a variable beside the data, or in the configuration of one of the steps that made it."""
    for place in (struct, variables):
        for name in ("event", "events"):
            if events := records_of(place.get(name), "sample"):
                return events
    config = struct.get("cfg")
    while isinstance(config, dict):
        if events := records_of(config.get("event"), "sample"):
            return events
        config = config.get("previous")
    return []


def _placed_in_trials(
    events: list[Struct], firsts: np.ndarray, recording: Recording, original_rate: float
) -> list[Event]:
    """Events count the original file's samples, and `firsts` gives the first of those in each trial."""
    placed = []
    for event in events:
        kind = text_of(event.get("type"))
        value = text_of(event.get("value"))
        # A number is a code of that type of event, whereas a text is the event's own name.
        name = value if isinstance(event.get("value"), str) and value else f"{kind} {value}".strip()
        duration = number_of(event.get("duration"), 0.0) / original_rate
        for first, segment in zip(firsts, recording.segments, strict=True):
            seconds = (segment.stop - segment.start) / recording.sfreq
            onset = (number_of(event["sample"], np.nan) - first) / original_rate
            if 0 <= onset < seconds or onset < 0 < onset + duration:
                start = max(onset, 0.0)
                placed.append(Event(segment.onset + start, min(onset + duration, seconds) - start, name))
    return placed


def _from_fieldtrip(struct: Struct, variables: Struct, options: ReadOptions, sidecars: Sidecars) -> Recording:
    labels = list(map(text_of, cells_of(struct["label"])))
    trials = _fieldtrip_trials(struct, len(labels))
    channels = list(map(with_free_type, labels, _from_header(struct, "chantype", labels)))
    units = list(map(unit_symbol, _from_header(struct, "chanunit", labels)))
    sfreq = settle_rate(_fieldtrip_rate(struct), options)
    recording = _from_trials(trials, channels, sfreq, units, options, sidecars)

    events = _fieldtrip_events(struct, variables)
    header = struct.get("hdr")
    original_rate = number_of(header.get("Fs"), sfreq) if isinstance(header, dict) else sfreq
    spans = np.reshape(struct.get("sampleinfo", np.empty(0)), (-1, 2)).astype(float)
    if len(spans) == len(trials):
        # sampleinfo that fits the trials counts at their rate, even if the original file had another.
        fits = spans[0, 1] - spans[0, 0] + 1 == trials[0].shape[1]
        if not fits or original_rate == sfreq:
            _set_events(recording, _placed_in_trials(events, spans[:, 0], recording, original_rate))
            events = []
    elif len(trials) == 1 and original_rate == sfreq:
        _set_events(recording, _placed_in_trials(events, np.ones(1), recording, sfreq))
        events = []
    if events:
        recording.notes.append(
            "Its events cannot be placed, since no sampleinfo ties its trials to the original samples."
        )
        recording.embedded_annotation = Annotation(
            "its own events", [], embedded=True, unlabelled=[(0.0, np.inf)]
        )
    if np.size(struct.get("trialinfo", [])):
        recording.left_out.append(LeftOut("column", "trialinfo", "its codes have no names"))
        recording.notes.append(
            "Its trialinfo may hold labels, but is not read. Give them as a table of onsets."
        )
    return recording


# EEGLAB.


def _eeglab_samples(struct: Struct, path: Path, n_channels: int, n_trials: int) -> np.ndarray:
    """The samples as ``(channel, time, trial)``, from the struct or from the file that it names."""
    data = struct["data"]
    if not isinstance(data, str):
        return np.reshape(data, (n_channels, -1, n_trials))
    named = path.with_name(Path(data.replace("\\", "/")).name)
    values = np.fromfile(named if named.exists() else path.with_suffix(".fdt"), "<f4")
    expected = n_channels * n_trials * int(number_of(struct.get("pnts"), 0))
    if values.size != expected:
        raise ValueError(
            f"{named.name} holds {values.size} samples, where its header states {expected}. Fetch it again."
        )
    return values.reshape((n_channels, -1, n_trials), order="F")


def _eeglab_events(struct: Struct, recording: Recording) -> list[Event]:
    """Latencies count the samples of all trials laid end to end, from 1."""
    sfreq = recording.sfreq
    first = recording.segments[0]
    epoch_seconds = (first.stop - first.start) / sfreq
    time_zero = -number_of(struct.get("xmin"), 0.0)
    events = []
    for record in records_of(struct.get("event"), "latency"):
        onset = (number_of(record["latency"], np.nan) - 1) / sfreq
        duration = number_of(record.get("duration"), 0.0) / sfreq
        epoch, within_epoch = divmod(onset + 0.5 / sfreq, epoch_seconds)
        is_time_locking = (
            recording.segment_is_window and abs(within_epoch - 0.5 / sfreq - time_zero) < 1 / sfreq
        )
        # The event that an epoch was cut around is its condition, and so stands for all of it.
        if is_time_locking and duration <= 1.5 / sfreq:
            onset, duration = epoch * epoch_seconds, epoch_seconds
        elif recording.segment_is_window:
            duration = min(duration, (epoch + 1) * epoch_seconds - onset)
        events.append(Event(onset, duration, text_of(record.get("type"))))
    return events


def _from_eeglab(struct: Struct, path: Path, options: ReadOptions, sidecars: Sidecars) -> Recording:
    places = records_of(struct["chanlocs"], "labels")
    n_channels = int(number_of(struct.get("nbchan"), len(places) or len(np.atleast_2d(struct["data"]))))
    channels = [with_free_type(text_of(place["labels"]), text_of(place.get("type"))) for place in places]
    if len(channels) != n_channels:
        channels = [Channel(f"ch{number + 1}") for number in range(n_channels)]
    n_trials = int(number_of(struct.get("trials"), 1))
    samples = _eeglab_samples(struct, path, n_channels, n_trials)
    sfreq = settle_rate(number_of(struct["srate"], 0.0), options)
    trials = [samples[..., trial] for trial in range(n_trials)]
    recording = _from_trials(trials, channels, sfreq, ["uV"] * n_channels, options, sidecars)

    events = _eeglab_events(struct, recording)
    if n_trials == 1:
        joins = {
            round(event.onset * sfreq)
            for event in events
            if event.text == "boundary" and np.isfinite(event.onset)
        }
        edges = [0, *sorted(join for join in joins if 0 < join < recording.n_times), recording.n_times]
        recording.segments = end_to_end(np.diff(edges).tolist(), sfreq)
    _set_events(recording, events)
    return recording


def from_struct(variables: Struct, path: Path, options: ReadOptions, sidecars: Sidecars) -> Recording | None:
    """Read the file's FieldTrip or EEGLAB struct.

    None if it has none, or if `data.key` names something else.
    """
    structs = dict(_structs(variables))
    if options.key is not None:
        spellings = {
            name: (name, f"{name}.trial".lstrip("."), f"{name}.data".lstrip(".")) for name in structs
        }
        structs = {name: struct for name, struct in structs.items() if options.key in spellings[name]}
    if not structs:
        return None
    if len(structs) > 1:
        raise ValueError(
            f"Set data.key to the struct that holds the signal; the structs are: {', '.join(structs)}."
        )
    (struct,) = structs.values()
    if _is_fieldtrip(struct):
        return _from_fieldtrip(struct, variables, options, sidecars)
    return _from_eeglab(struct, path, options, sidecars)


def read_epoched_set(path: Path, options: ReadOptions, sidecars: Sidecars) -> Recording | None:
    """Read an EEGLAB file of several trials. None if it is anything else."""
    structs = []
    with suppress(Exception):  # A damaged file fails in many ways, and MNE has described that already.
        structs = [struct for _, struct in _structs(mat_variables(path)) if _is_eeglab(struct)]
    if len(structs) != 1 or number_of(structs[0].get("trials"), 1) <= 1:
        return None
    return _from_eeglab(structs[0], path, options, sidecars)
