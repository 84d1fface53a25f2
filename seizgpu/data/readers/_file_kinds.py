"""What a file is, by its name and its first bytes, and which reader opens it."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from seizgpu.data import _text
from seizgpu.data._recording import ReadOptions, Recording
from seizgpu.data.annotations import SNIFFED_BYTES, stem
from seizgpu.data.readers._arrays import read_npy
from seizgpu.data.readers._cells import is_signal_text
from seizgpu.data.readers._edf import read_edf
from seizgpu.data.readers._mne_files import read_with_mne
from seizgpu.data.readers._nwb import read_nwb
from seizgpu.data.readers._parquet import holds_samples, read_parquet
from seizgpu.data.readers._sidecars import Sidecars
from seizgpu.data.readers._variables import read_mat, read_npz
from seizgpu.data.readers._wfdb import read_wfdb, record_files
from seizgpu.data.readers._xdf import read_xdf

Reader = Callable[[Path, ReadOptions, Sidecars], Recording]
_ARRAY_READERS: dict[str, Reader] = {".npy": read_npy, ".npz": read_npz, ".mat": read_mat}
_READERS: dict[str, Reader] = {
    **dict.fromkeys((".edf", ".bdf"), read_edf),
    **dict.fromkeys(
        (
            ".fif",
            ".vhdr",
            ".ahdr",
            ".set",
            ".gdf",
            ".cnt",
            ".mff",
            ".eeg",
            ".nxe",
            ".lay",
            ".cdt",
            ".nedf",
            ".dap",
        ),
        read_with_mne,
    ),
    **_ARRAY_READERS,
    **dict.fromkeys((".xdf", ".xdfz"), read_xdf),
    ".hea": read_wfdb,
    ".nwb": read_nwb,
    ".parquet": read_parquet,
}
# Files that hold part of the recording whose header has the key's extension.
_COMPANIONS = {
    ".vhdr": (".eeg", ".vmrk", ".dat"), ".ahdr": (".eeg", ".amrk"), ".set": (".fdt",), ".lay": (".dat",),
    ".eeg": (".21e", ".pnt", ".log"), ".dap": (".dat", ".rs3", ".cef"),
}  # fmt: skip
_TEXT_SUFFIXES = (".txt", ".csv", ".tsv", ".dat", ".asc", "")
_DESCRIPTIONS = re.compile(
    r"(readme|licen[cs]e|changes|sha\d+sums|md5sums|records|participants|subject.?info|clinical.?info|"
    r"robots|event_names).*|"
    r"(.*_)?(channels|electrodes|scans|sessions)\.tsv|.*\.(json|md|pdf|html?|png|jpe?g|svg|py|m|ipynb|ya?ml|"
    r"bib|docx?)"
)
_MAY_BE_LABELS = re.compile(
    r"seiz|annot|label|event|mark|onset|ictal|\.(xlsx?|ods|lbl(_bi)?|rec|evt|xml|json)$"
)
_MAY_BE_EEG = re.compile(
    r".*\.(h5|hdf5|trc|e|mefd?|ns\d|egi|raw|bin|dat|pkl|parquet|feather|easy|erd|7z|rar|gz)"
)
_BIDS_SIDECARS = re.compile(r"(channels\.tsv|(eeg|events)\.json)$")
_BIDS_JSON = re.compile(r"dataset_desc|participants|[a-z]+-\w+_|\w*(events|eeg)\.")
_ARRAY_OF_LABELS = re.compile(r"(^|[_.-])(annotations?|labels?)(_\d+)?\.")


def suffix_of(path: Path) -> str:
    return ".fif" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


def is_folder_to_search(path: Path) -> bool:
    """True for a folder, unless it is one recording, as in EGI's format."""
    return path.is_dir() and suffix_of(path) != ".mff"


def is_text(path: Path) -> bool:
    return suffix_of(path) in _TEXT_SUFFIXES


def header_of(path: Path) -> Path:
    """The file through which `path` is read. That is itself, unless it holds a WFDB record's samples."""
    header = path.with_suffix(".hea")
    return (
        header
        if suffix_of(path) in (".mat", ".dat") and header.is_file() and path in record_files(header)
        else path
    )


def reader_for(path: Path) -> Reader | None:
    """The reader for a binary format, by the file's extension."""
    return _READERS.get(suffix_of(path))


def is_named_as_description(path: Path) -> bool:
    return bool(_DESCRIPTIONS.fullmatch(path.name.lower()))


def is_description(path: Path) -> bool:
    """Whether the file is a document, or describes a data set, and so holds neither signals nor seizures."""
    return reader_for(path) is None and is_named_as_description(path) and not _may_list_seizures(path)


def is_bids_sidecar(path: Path) -> bool:
    return bool(_BIDS_SIDECARS.search(path.name.lower()))


def _may_list_seizures(path: Path) -> bool:
    """Whether it is JSON that speaks of seizures, and is none of BIDS's descriptions."""
    if path.suffix.lower() != ".json" or _BIDS_JSON.match(path.name):
        return False
    return bool(re.search(r'(?i)"[^"]{0,20}(seiz|ictal)[^"]{0,20}"', _text.read_text(path, SNIFFED_BYTES)))


def may_hold_labels(path: Path) -> bool:
    return bool(_MAY_BE_LABELS.search(path.name.lower()))


def may_hold_eeg(path: Path, options: ReadOptions) -> bool:
    """Whether a file that no reader takes looks like EEG by its name."""
    # A user who states a rate expects tables of samples.
    is_expected_table = options.sfreq is not None and suffix_of(path) in (".csv", ".asc")
    return is_expected_table or bool(_MAY_BE_EEG.fullmatch(path.name.lower()))


def holds_no_samples(path: Path) -> bool:
    """Whether a file of a format that has a reader holds something else, such as labels or features."""
    if suffix_of(path) == ".parquet":
        return not holds_samples(path)
    return suffix_of(path) in _ARRAY_READERS and bool(_ARRAY_OF_LABELS.search(path.name.lower()))


def is_table_of_samples(path: Path, head: str) -> bool:
    """Whether a text file that begins with `head` holds samples, and not prose or a label for each sample."""
    below_header = head.partition("\n")[2]
    if may_hold_labels(path) and set(re.findall(r"\d+", below_header)) <= {"0", "1"}:
        return False
    return is_signal_text(head)


def files_of(path: Path) -> list[Path]:
    """All the files that make up the recording at `path`."""
    if path.is_dir():
        return sorted(file for file in path.rglob("*") if file.is_file())
    if suffix_of(path) == ".hea":
        return record_files(path)
    files = [path]
    for companion in _COMPANIONS.get(suffix_of(path), ()):
        spellings = (path.with_suffix(companion), path.with_suffix(companion.upper()))
        # A dangling link counts, so that the recording is out of reach and does not seem to have changed.
        files += [file for file in spellings if file.exists() or file.is_symlink()]
    return files


def parts_of_other_recordings(entries: Sequence[Path]) -> set[Path]:
    """Those of a folder's files that are read as part of a recording whose header is another file."""
    by_name = {entry.name.lower(): entry for entry in entries}
    parts = set()
    for entry in entries:
        for companion in _COMPANIONS.get(suffix_of(entry), ()):
            if part := by_name.get(stem(entry).lower() + companion):
                parts.add(part)
        if suffix_of(entry) == ".hea":
            files = record_files(entry)[1:]
            # A header may only describe an EDF, which is read by itself.
            describes_edf = any(suffix_of(file) in (".edf", ".bdf") for file in files)
            parts.update([entry] if describes_edf else files)
        if suffix_of(entry) == ".fif":
            # MNE goes on from a.fif to a-1.fif, and in BIDS from split-01 to split-02.
            first_part = re.sub(r"-\d+(?=\.fif)", "", entry.name.lower())
            follows_first = first_part != entry.name.lower() and first_part in by_name
            if follows_first or re.search(r"_split-0*([2-9]|[1-9]\d)", entry.name):
                parts.add(entry)
    return parts
