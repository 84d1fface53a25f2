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
from seizgpu._messages import counted
from seizgpu.data.pipeline import group_numbers

Fold = tuple[np.ndarray, np.ndarray]
_METHODS = ("auto", "holdout", "repeated_holdout", "kfold", "leave_one_patient_out", "personal", "none")
_MOST_PATIENTS_LEFT_OUT = 30
_USUAL_FOLDS = 10


def _in_time_order(index: pd.DataFrame) -> list[str]:
    """One patient's recordings by their dates; by their names where dates are missing or clash."""

    def with_padded_numbers(name: str) -> str:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name)

    by_name = sorted(set(index["recording"]), key=with_padded_numbers)
    if "began" not in index or index["began"].isna().any():
        return by_name
    by_date = index.groupby("recording").agg(began=("began", "first"), length=("start", "max"))
    by_date = by_date.sort_values("began")
    seconds_to_next = by_date["began"].diff().dt.total_seconds().to_numpy()[1:]
    follow_one_another = (seconds_to_next > by_date["length"].to_numpy()[:-1]).all()
    return list(by_date.index) if follow_one_another else by_name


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
        if self.method == "personal" or self.group == "recording":
            return False
        return bool(index["patient"].notna().any())

    def groups(self, index: pd.DataFrame) -> np.ndarray:
        """Each example's group number, from the columns ``patient`` and ``recording``."""
        needs_patients = self.group == "patient" or self.method in ("leave_one_patient_out", "personal")
        if needs_patients and index["patient"].isna().any():
            raise ValueError(
                "Not every recording's patient is known. "
                "Set data.subject, or use split.method=kfold split.group=recording."
            )
        return group_numbers(index, self._by_patient(index))

    def _too_few_groups(self, index: pd.DataFrame, n_groups: int) -> ValueError:
        by_patient = self._by_patient(index)
        cures = []
        if n_groups > 1:
            cures.append(f"split.folds={n_groups}")
        if by_patient and index["recording"].nunique() > n_groups:
            cures.append("split.group=recording, which tests on patients seen in training")
        cures.append("split.method=none to fit without evaluating")
        unit = "patient" if by_patient else "recording"
        return ValueError(f"Too few groups to split: {counted(n_groups, unit)}. Use {', or '.join(cures)}.")

    def resolved(self, index: pd.DataFrame) -> "Split":
        """This split with "auto" and the number of folds settled for these examples."""
        n_groups = len(set(self.groups(index)))
        if not self._by_patient(index):
            group = "recording"
        elif index["patient"].notna().all():
            group = "patient"
        else:
            group = "auto"

        method = self.method
        if method == "auto":
            has_few_patients = group == "patient" and n_groups <= _MOST_PATIENTS_LEFT_OUT
            method = "leave_one_patient_out" if has_few_patients and self.folds is None else "kfold"
        if method == "leave_one_patient_out":
            folds = max(n_groups, 2)
        else:
            folds = max(self.folds or min(_USUAL_FOLDS, n_groups), 2)

        fewest_groups = folds if method == "kfold" else 2
        if method != "none" and n_groups < fewest_groups:
            raise self._too_few_groups(index, n_groups)
        return Split(method=method, group=group, folds=folds, test_size=self.test_size, repeats=self.repeats)

    def _personal_folds(self, y: np.ndarray, index: pd.DataFrame, groups: np.ndarray) -> Iterator[Fold]:
        examples_of = index.groupby("recording").indices
        for _, own in index.groupby("patient"):
            recordings = [examples_of[name] for name in _in_time_order(own)]
            # Testing begins once the recordings before it hold both classes.
            first_tested = 1
            while (
                first_tested < len(recordings)
                and len(np.unique(y[np.concatenate(recordings[:first_tested])])) < 2
            ):
                first_tested += 1
            tested = np.arange(first_tested, len(recordings))
            if not len(tested):
                continue
            for block in np.array_split(tested, min(self.folds or _USUAL_FOLDS, len(tested))):
                train = np.concatenate(recordings[: block[0]])
                test = np.concatenate([recordings[number] for number in block])
                # A copy of a training recording is not tested.
                test = test[~np.isin(groups[test], groups[train])]
                if len(test):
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
        groups = self.groups(index)
        if self.method == "personal":
            folds = list(self._personal_folds(y, index, groups))
            if not folds:
                raise ValueError(
                    "No patient has a recording that follows one with a seizure. Use another split.method."
                )
            return folds
        folds = []
        for held in _held_groups(self.resolved(index), y, groups, seed):
            test = np.isin(groups, held)
            if len(np.unique(y[~test])) < 2:
                raise ValueError(
                    f"Holding out {index['recording'][test].iloc[0]} and its "
                    "group leaves one class to train on. "
                    "Add data, or use split.group=recording or split.method=none."
                )
            folds.append((np.flatnonzero(~test), np.flatnonzero(test)))
        return folds


def _held_groups(split: Split, y: np.ndarray, groups: np.ndarray, seed: int) -> list[np.ndarray]:
    """The groups that each fold tests on. `split` is resolved."""
    counts = np.zeros((groups.max() + 1, y.max() + 1), np.int64)
    np.add.at(counts, (groups, y), 1)
    n_groups = len(counts)
    # Groups are stratified by their kind, which is the rarest class that they hold.
    kinds = np.where(counts > 0, counts.sum(0), np.inf).argmin(1)
    _, n_groups_by_kind = np.unique(kinds, return_counts=True)
    has_mixed_groups = ((counts > 0).sum(1) > 1).any()

    if split.method == "none":
        return []
    if split.method == "leave_one_patient_out":
        return list(np.arange(n_groups)[:, None])
    if split.method == "kfold" and has_mixed_groups and split.folds != n_groups:
        splitter = StratifiedGroupKFold(split.folds, shuffle=True, random_state=seed)
        return [groups[test] for _, test in splitter.split(y, y, groups) if len(test)]
    if split.method == "kfold":
        splitter_class = StratifiedKFold if n_groups_by_kind.max() >= split.folds else KFold
        splitter = splitter_class(split.folds, shuffle=True, random_state=seed)
    else:
        n_held = int(np.clip(round(split.test_size * n_groups), 1, n_groups - 1))
        can_stratify = n_groups_by_kind.min() > 1 and len(n_groups_by_kind) <= min(n_held, n_groups - n_held)
        splitter_class = StratifiedShuffleSplit if can_stratify else ShuffleSplit
        repeats = split.repeats if split.method == "repeated_holdout" else 1
        splitter = splitter_class(repeats, test_size=n_held, random_state=seed)
    return [test for _, test in splitter.split(kinds, kinds)]
