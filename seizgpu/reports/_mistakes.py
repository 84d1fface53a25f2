"""The seizures that a model missed and its false alarms, in the report of `train`."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

from seizgpu.data import Interval, Recording, RecordingError, blaming_the_recording
from seizgpu.reports._eeg import Scores, event_figure
from seizgpu.reports._page import Report


class Mistake(NamedTuple):
    """A missed seizure or a false alarm, with the highest smoothed score within it."""

    recording: str
    span: Interval
    highest_score: float
    scores: Scores


class Mistakes(NamedTuple):
    """A model's mistakes in held-out recordings. The EEG is drawn for `most_drawn` of each kind."""

    missed_seizures: Sequence[Mistake]
    false_alarms: Sequence[Mistake]
    open_recording: Callable[[str], Recording]
    most_drawn: int


def _description(mistake: Mistake) -> str:
    onset, end = mistake.span
    description = f"{mistake.recording}, from {onset:.0f} to {end:.0f} s."
    if not math.isnan(mistake.highest_score):
        return (
            f"{description} Its highest score is {mistake.highest_score:.3f}, "
            f"against a threshold of {mistake.scores.threshold:.3f}."
        )
    return f"{description} No window in it was scored."


def _add_mistake(
    report: Report, kind: str, mistake: Mistake, open_recording: Callable[[str], Recording]
) -> None:
    onset, end = mistake.span
    with report.folded(_description(mistake)):
        try:
            recording = open_recording(mistake.recording)
            with blaming_the_recording():
                title = f"{kind} from {onset:.0f} to {end:.0f} s"
                event_figure(report, title, recording, mistake.span, mistake.scores)
        except RecordingError as error:
            report.text(f"The EEG cannot be shown. {error}")


def _add_list(report: Report, kind: str, listed: Sequence[Mistake], mistakes: Mistakes) -> None:
    # Mistakes of one recording follow one another, so it is opened once.
    open_recording = lru_cache(maxsize=1)(mistakes.open_recording)
    drawn = sorted(listed[: mistakes.most_drawn], key=lambda mistake: (mistake.recording, mistake.span))
    if drawn:
        report.text("Click on a line to see its EEG.")
    for mistake in drawn:
        _add_mistake(report, kind, mistake, open_recording)
    if others := listed[mistakes.most_drawn :]:
        with report.folded(f"{len(others):,} more. To see their EEG, raise report.events."):
            for mistake in others:
                report.text(_description(mistake))


def mistakes_section(report: Report, mistakes: Mistakes) -> None:
    kinds = [
        ("Missed seizure", mistakes.missed_seizures, "No seizure was missed."),
        ("False alarm", mistakes.false_alarms, "There was no false alarm."),
    ]
    for kind, listed, if_none in kinds:
        report.heading(f"{kind}s ({len(listed):,})")
        if listed:
            _add_list(report, kind, listed, mistakes)
        else:
            report.text(if_none)
