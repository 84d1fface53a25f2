"""Splits that never put one patient, or one recording, on both sides."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from sklearn.model_selection import (
    KFold,
    ShuffleSplit,
    StratifiedGroupKFold,
    StratifiedKFold,
    StratifiedShuffleSplit,
)

from seizgpu._checks import check_int, check_number, check_option
from seizgpu.data.pipeline import group_numbers

Fold = tuple[np.ndarray, np.ndarray]
_METHODS = ("auto", "holdout", "repeated_holdout", "kfold", "leave_one_patient_out", "personal", "none")
_MOST_PATIENTS_LEFT_OUT = 30
_USUAL_FOLDS = 10


def _in_time_order(index: pd.DataFrame) -> list[str]:
    """One patient's recordings by their dates; by their names where dates are missing or clash."""
    names = sorted(
        set(index["recording"]), key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(12), name)
    )
    if "began" not in index or index["began"].isna().any():
        return names
    spans = (
        index.groupby("recording").agg(began=("began", "first"), length=("start", "max")).sort_values("began")
    )
    spaces = spans["began"].diff().dt.total_seconds().to_numpy()[1:]
    return list(spans.index) if (spaces > spans["length"].to_numpy()[:-1]).all() else names


@dataclass(frozen=True, kw_only=True)
class Split:
    """How examples are divided for evaluation. Groups are kept whole, and classes balanced where they can be.

    Attributes
    ----------
    method : {"auto", "holdout", "repeated_holdout", "kfold", "leave_one_patient_out", "personal", "none"}
        "auto" leaves one patient out where up to 30 are known, and is k-fold otherwise or when `folds`
        is given. "personal" trains on a patient's earlier recordings and tests on later ones, in at most
        `folds` steps for each patient. "none" makes no folds.
    group : {"auto", "patient", "recording"}
        "auto" is the patient where known, else the recording.
    folds : int, optional
        For k-fold. The default is 10, or the number of groups if that is less.
    test_size : float
        For holdout, the share of the groups to test on.
    repeats : int
        For repeated holdout.
    """

    method: str = "auto"
    group: str = "auto"
    folds: int | None = None
    test_size: float = 0.25
    repeats: int = 20

    def __post_init__(self) -> None:
        check_option("split.method", self.method, _METHODS)
        check_option("split.group", self.group, ["auto", "patient", "recording"])
        if self.folds is not None:
            check_int("split.folds", self.folds, 2)
        check_number("split.test_size", self.test_size, above=0, below=1)
        check_int("split.repeats", self.repeats, 1)
        if self.method == "leave_one_patient_out" and self.group == "recording":
            raise ValueError(
                "leave_one_patient_out groups by patient. For recordings, use split.method=kfold."
            )

    def _by_patient(self, index: pd.DataFrame) -> bool:
        return (
            self.method != "personal" and self.group != "recording" and bool(index["patient"].notna().any())
        )

    def groups(self, index: pd.DataFrame) -> np.ndarray:
        """Each example's group number, from the columns ``patient`` and ``recording``."""
        if (self.group == "patient" or self.method in ("leave_one_patient_out", "personal")) and index[
            "patient"
        ].isna().any():
            raise ValueError(
                "Not every recording's patient is known. "
                "Set data.subject, or use split.method=kfold split.group=recording."
            )
        return group_numbers(index, self._by_patient(index))

    def resolved(self, index: pd.DataFrame) -> "Split":
        """This split with "auto" and the number of folds settled for these examples."""
        count, by_patient, method = len(set(self.groups(index))), self._by_patient(index), self.method
        if method == "auto":
            few = by_patient and index["patient"].notna().all() and count <= _MOST_PATIENTS_LEFT_OUT
            method = "leave_one_patient_out" if few and self.folds is None else "kfold"
        folds = count if method == "leave_one_patient_out" else self.folds or min(_USUAL_FOLDS, count)
        if method != "none" and count < (max(folds, 2) if method == "kfold" else 2):
            cures = [f"split.folds={count}"] * (count > 1)
            if by_patient and index["recording"].nunique() > count:
                cures.append("split.group=recording, which tests on patients seen in training")
            cures.append("split.method=none to fit without evaluating")
            raise ValueError(
                f"Too few groups to split: {count} {'patient' if by_patient else 'recording'}(s). "
                f"Use {', or '.join(cures)}."
            )
        group = (
            "patient"
            if by_patient and index["patient"].notna().all()
            else "auto"
            if by_patient
            else "recording"
        )
        return Split(
            method=method, group=group, folds=max(folds, 2), test_size=self.test_size, repeats=self.repeats
        )

    def _held_groups(self, y: np.ndarray, groups: np.ndarray, seed: int) -> Iterator[np.ndarray]:
        table = np.zeros((groups.max() + 1, y.max() + 1), np.int64)
        np.add.at(table, (groups, y), 1)
        # A group's kind is the rarest class that it holds.
        kinds = np.where(table > 0, table.sum(0), np.inf).argmin(1)
        sizes = np.unique(kinds, return_counts=True)[1]
        if self.method == "leave_one_patient_out":
            yield from np.arange(len(kinds))[:, None]
        elif self.method == "kfold" and ((table > 0).sum(1) > 1).any() and self.folds != len(kinds):
            mixed = StratifiedGroupKFold(self.folds, shuffle=True, random_state=seed)
            yield from (groups[test] for _, test in mixed.split(y, y, groups) if len(test))
        elif self.method == "kfold":
            splitter = (StratifiedKFold if sizes.max() >= self.folds else KFold)(
                self.folds, shuffle=True, random_state=seed
            )
            yield from (test for _, test in splitter.split(kinds, kinds))
        elif self.method != "none":
            held = int(np.clip(round(self.test_size * len(kinds)), 1, len(kinds) - 1))
            stratify = sizes.min() > 1 and len(sizes) <= min(held, len(kinds) - held)
            repeats = self.repeats if self.method == "repeated_holdout" else 1
            splitter = (StratifiedShuffleSplit if stratify else ShuffleSplit)(
                repeats, test_size=held, random_state=seed
            )
            yield from (test for _, test in splitter.split(kinds, kinds))

    def _personal_folds(self, y: np.ndarray, index: pd.DataFrame, groups: np.ndarray) -> Iterator[Fold]:
        recordings = index.groupby("recording").indices
        for _, own in index.groupby("patient"):
            parts = [recordings[name] for name in _in_time_order(own)]
            first = next(
                (n for n in range(1, len(parts)) if len(np.unique(y[np.concatenate(parts[:n])])) > 1),
                len(parts),
            )
            steps = min(self.folds or _USUAL_FOLDS, len(parts) - first)
            for block in np.array_split(np.arange(first, len(parts)), steps) if steps else ():
                train, test = np.concatenate(parts[: block[0]]), np.concatenate([parts[n] for n in block])
                if len(test := test[~np.isin(groups[test], groups[train])]):
                    yield np.sort(train), np.sort(test)

    def make(self, y: np.ndarray, index: pd.DataFrame | None = None, *, seed: int = 0) -> list[Fold]:
        """Make the folds.

        Parameters
        ----------
        y : ndarray of int, shape (example,)
        index : DataFrame, optional
            With the columns ``patient`` and ``recording``. Leave it out only if each example is a
            recording of its own, from unknown patients.
        seed : int

        Returns
        -------
        list of (train, test)
            Indices of examples.
        """
        check_int("seed", seed, 0, 2**32 - 1)
        y = np.asarray(y)
        if index is None:
            index = pd.DataFrame({"patient": None, "recording": np.arange(len(y))})
        groups, folds = self.groups(index), []
        if self.method == "personal":
            if not (folds := list(self._personal_folds(y, index, groups))):
                raise ValueError(
                    "No patient has a recording that follows one with a seizure. Use another split.method."
                )
            return folds
        for held in self.resolved(index)._held_groups(y, groups, seed):
            test = np.isin(groups, held)
            if len(np.unique(y[~test])) < 2:
                raise ValueError(
                    f"Holding out {index['recording'][test].iloc[0]} and its "
                    "group leaves one class to train on. "
                    "Add data, or use split.group=recording or split.method=none."
                )
            folds.append((np.flatnonzero(~test), np.flatnonzero(test)))
        return folds
