"""Opening the formats that MNE reads, and putting its warnings and errors into our user's terms."""

import math
import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from seizgpu.data import _text
from seizgpu.data._recording import ReadOptions, Recording
from seizgpu.data.annotations import Annotation
from seizgpu.data.readers._mne import from_epochs, from_raw
from seizgpu.data.readers._pauses import marker_file, stated_pauses
from seizgpu.data.readers._scale import is_plausible, typical_spread
from seizgpu.data.readers._sidecars import Sidecars
from seizgpu.data.readers._structs import read_epoched_set

_EPOCHS_ENDINGS = ("-epo.fif", "_epo.fif", "-epo.fif.gz", "_epo.fif.gz")
# Warnings about what we do not use, or deal with ourselves.
_HARMLESS = re.compile(
    r"(?i)naming conventions|head (radius|size)|montage|fiducial|coordinate|positions?\b|digiti[sz]|"
    r"(high|low)-?pass|software filter|'boundary' events|preload|birth"
)
# A sentence that advises a call or an argument, which only a program could act on.
_ADVICE = re.compile(
    r"\b(mne|raw|inst|epochs)\.\w|\bread_(raw|epochs)|\bset_\w+|\w+=(True|False|None|['\"])|data_format"
)
# The lines of a Persyst layout that MNE needs and we do not, each with a line to stand in for it.
_PERSYST_PATIENT = {
    r"(?im)^\s*BirthDate\s*=\s*\d\d/\d\d/\d\d\s*$": "BirthDate=01/01/00",
    r"(?im)^\s*Sex\s*=": "Sex=",
    r"(?im)^\s*Hand\s*=": "Hand=",
}


def _for_our_user(message: str) -> str:
    """MNE's message without its traceback and its advice to programmers."""
    after_traceback = re.split(r"\n\w*Error: ", message)[-1]
    sentences = re.split(r"(?<=[.:])\s+", " ".join(after_traceback.split()))
    return " ".join(sentence for sentence in sentences if not _ADVICE.search(sentence))


@contextmanager
def _in_our_terms(notes: list[str]) -> Iterator[None]:
    """Add MNE's warnings to `notes`, and raise its errors without advice that our user cannot follow."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield
        except (MemoryError, PermissionError):
            raise
        except Exception as error:
            if isinstance(error, OSError) and error.strerror:
                raise
            cause = _for_our_user(str(error)) or "It is damaged, or of a variant that is not known."
            raise ValueError(
                f"MNE cannot read it. {cause} If it opens in another program, export it as EDF."
            ) from error
    for warning in caught:
        text = str(warning.message)
        if issubclass(warning.category, RuntimeWarning) and not _HARMLESS.search(text):
            note = f"MNE warns: {_for_our_user(text) or text}"
            if "outside data range" in text:
                note += " The file may have been cut short, and those may be seizures."
            if note not in notes:
                notes.append(note)


def _open_cnt(path: Path, notes: list[str]) -> Any:
    import mne

    with path.open("rb") as file:
        is_ant = file.read(4) in (b"RIFF", b"RF64")
    if is_ant:
        return mne.io.read_raw_ant(path, verbose="warning")
    with suppress(RuntimeError, RuntimeWarning), warnings.catch_warnings():
        # Where newer versions of MNE give up, older ones only warn, and read 2 bytes for each sample.
        warnings.filterwarnings("error", "Could not define the number of bytes")
        return mne.io.read_raw_cnt(path, verbose="warning")

    # The header does not show a sample's size. Samples of 2 bytes that are read as 4 come out 65,536 times
    # too large, whereas the opposite mistake can look like EEG. So 4 bytes are tried first.
    def spread_as(data_format: str) -> float | None:
        raw = mne.io.read_raw_cnt(path, data_format=data_format, verbose="error")
        return typical_spread(lambda start, stop: 1e6 * raw.get_data(start=start, stop=stop), raw.n_times)

    for size, data_format in ((4, "int32"), (2, "int16")):
        with suppress(ValueError, RuntimeError):
            spread = spread_as(data_format)
            if spread is not None and is_plausible(spread):
                notes.append(
                    f"Its header does not show a sample's size. It is read with {size} bytes, which gives "
                    "a signal that looks like EEG."
                )
                return mne.io.read_raw_cnt(path, data_format=data_format, verbose="warning")
    raise ValueError(
        "Its header does not show whether a sample has 2 or 4 bytes, and neither size gives a signal "
        "that looks like EEG."
    )


def _open_persyst(path: Path) -> Any:
    import mne

    text = _text.read_text(path)
    missing = [line for pattern, line in _PERSYST_PATIENT.items() if not re.search(pattern, text)]
    signal = re.search(r"(?im)^\s*File\s*=\s*(.+?)\s*$", text)
    if not missing or not signal:
        return mne.io.read_raw_persyst(path, verbose="warning")

    # MNE fails without these keys, which anonymising removes. So it gets a copy of the layout that has them.
    scratch = tempfile.TemporaryDirectory(prefix="seizgpu-")
    samples = path.with_name(re.split(r"[/\\]", signal[1])[-1]).resolve(strict=True)
    name = f"{path.stem}.dat"
    try:
        Path(scratch.name, name).symlink_to(samples)
    except OSError:
        shutil.copyfile(samples, Path(scratch.name, name))
    completed = "\n".join([text.replace(signal[0], f"File={name}"), "[Patient]", *missing, ""])
    layout = Path(scratch.name, f"{path.stem}.lay")
    layout.write_text(completed, "utf-8")
    raw = mne.io.read_raw_persyst(layout, verbose="warning")
    # The folder lasts as long as the Raw that reads from it.
    raw.scratch_folder = scratch
    return raw


def _open_fif(path: Path) -> Any:
    import mne

    if path.name.lower().endswith(_EPOCHS_ENDINGS):
        return mne.read_epochs(path, verbose="warning")
    try:
        return mne.io.read_raw_fif(path, verbose="warning")
    except ValueError:
        # Epochs need not be named as MNE suggests.
        with suppress(ValueError):
            return mne.read_epochs(path, verbose="warning")
        raise


def _open(path: Path, notes: list[str]) -> Any:
    import mne

    name = path.name.lower()
    if name.endswith((".fif", ".fif.gz")):
        return _open_fif(path)
    if name.endswith(".cnt"):
        return _open_cnt(path, notes)
    if name.endswith(".lay"):
        return _open_persyst(path)
    return mne.io.read_raw(path, verbose="warning")


def _lacks_its_markers(path: Path) -> bool:
    markers = marker_file(path) if path.suffix.lower() in (".vhdr", ".ahdr") else None
    return markers is not None and not markers.exists()


def read_with_mne(path: Path, options: ReadOptions, sidecars: Sidecars) -> Recording:
    import mne

    notes: list[str] = []
    try:
        with _in_our_terms(notes):
            opened = _open(path, notes)
    except ValueError:
        # MNE's reader of EEGLAB's epochs drops the events' times, so those files are read as structs.
        if path.suffix.lower() == ".set" and (epochs := read_epoched_set(path, options, sidecars)):
            return epochs
        raise
    if isinstance(opened, mne.BaseEpochs):
        recording = from_epochs(opened, options, sidecars)
    else:
        recording = from_raw(opened, options, sidecars, stated_pauses(path, opened.info["sfreq"]))
    if _lacks_its_markers(path):
        # The missing file may have held seizures, so the recording must not pass for background.
        recording.embedded_annotation = Annotation(
            "its markers", [], embedded=True, unlabelled=[(0.0, math.inf)]
        )
    recording.notes += notes
    return recording
