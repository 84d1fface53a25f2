"""Joining spans of time that are held as an array. `merge_intervals` does the same for short lists."""

import numpy as np


def merged_spans(spans: np.ndarray, gap: float = 0) -> np.ndarray:
    """Sort ``(span, 2)``, and join those that touch or lie less than `gap` apart."""
    if not len(spans):
        return spans
    onsets, ends = spans[spans[:, 0].argsort()].T
    ends = np.maximum.accumulate(ends)
    spaces = onsets[1:] - ends[:-1]
    is_parted = (spaces > 0) & (spaces >= gap)
    return np.column_stack([onsets[np.r_[True, is_parted]], ends[np.r_[is_parted, True]]])
