"""The names within the folder that `scan_folder` keeps its progress in. Scoring needs them without torch."""

from pathlib import Path

SCANS = "_scans"
MIXED_MARK = "mixed"


def holds_two_runs(out: Path) -> bool:
    """Whether an interrupted run has replaced only some of an earlier run's events files."""
    return (out / SCANS / MIXED_MARK).exists()
