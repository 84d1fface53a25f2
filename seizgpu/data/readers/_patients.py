"""Telling a recording's patient from its name."""

import re
from pathlib import Path, PurePosixPath

# CHB-MIT recorded this person twice, under two names.
_SAME_PATIENT = {"chb21": "chb01", "sub-chb21": "sub-chb01"}
# How BIDS, CHB-MIT, Siena and TUSZ name their patients.
_SUBJECTS = (
    r"(?<![a-z])(sub-[a-z\d]+)",
    r"(?<![a-z])(chb\d\d)",
    r"(?<![a-z])(PN\d\d)",
    r"([a-z]{8}|\d{8})_s\d{3}_t\d{3}",
)


def find_subject(name: str, path: Path, pattern: str | None) -> str | None:
    """The patient that a recording's name shows, by the user's pattern or a known database's."""
    if pattern == "folder":
        return path.parent.name
    if pattern is not None:
        match = re.search(pattern, name)
        if not match:
            raise ValueError(f"data.subject {pattern!r} finds no patient in the name {name!r}.")
        return match[1] if match.groups() else match[0]
    folders = PurePosixPath(name).parts[:-1]
    for text in (path.name, *reversed(folders)):
        for known in _SUBJECTS:
            if match := re.search(known, text, re.IGNORECASE):
                subject = match[1]
                return subject.lower() if subject.lower().startswith("chb") else subject
    return None


def patient_of(subject: str | None) -> str | None:
    """The person behind a subject's name. A missing value of any type gives None."""
    if not isinstance(subject, str):
        return None
    return _SAME_PATIENT.get(subject.lower(), subject)
