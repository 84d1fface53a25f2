"""Setting a detector's threshold from out-of-fold predictions, and scoring it by events."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from seizgpu.data import Examples
from seizgpu.detection import EventRule
from seizgpu.evaluation._alarms import (
    Trace,
    background_days,
    can_meet,
    can_score_events,
    event_scores,
    threshold_within,
    traces_of,
)
from seizgpu.evaluation._cross_validation import HeldOut
from seizgpu.evaluation._splits import Fold, Split

_INNER_FOLDS = 3
# With these, a fold's threshold is set on the other folds' predictions, by models that trained on that fold.
_NOT_NESTED = ("kfold", "leave_one_patient_out")
# With fewer alarms than this to expect, even none at all would not bear the budget out (the rule of three).
_FEWEST_ALARMS = 3


@dataclass
class Budget:
    """`predict` cross-validates on any folds; `alarms` is the false alarms allowed a day, if any limit."""

    examples: Examples
    rule: EventRule
    alarms: float | None
    predict: Callable[[list[Fold]], HeldOut]
    seed: int

    def __post_init__(self) -> None:
        if not can_score_events(self.examples):
            raise ValueError(
                "smoothing and false_alarms_per_day need continuous recordings with their seizures marked. "
                "Leave out data.classes and example, and set a window shorter than the recordings."
            )

    def _inner_traces(self, rows: np.ndarray) -> list[Trace]:
        """Out-of-fold predictions within these examples; none if they cannot be split."""
        index = self.examples.index.iloc[rows]
        for group in ("auto", "recording"):
            try:
                count = min(_INNER_FOLDS, len(set(Split(group=group).groups(index))))
                folds = Split(method="kfold", group=group, folds=count).make(
                    self.examples.y[rows], index, seed=self.seed
                )
            except ValueError:
                continue
            return traces_of(self.predict([(rows[a], rows[b]) for a, b in folds]), self.examples, self.rule)
        return []

    def _threshold(self, traces: list[Trace]) -> float:
        if self.alarms is None:
            return self.rule.threshold
        fitted = threshold_within(self.alarms, traces)
        return self.rule.threshold if fitted is None else fitted

    def _traces_for_fold(
        self, number: int, train: np.ndarray, traces: list[Trace], method: str
    ) -> list[Trace]:
        """The predictions from which a fold's threshold is set. None of them is of that fold."""
        if method in _NOT_NESTED:
            return [trace for trace in traces if trace.fold != number]
        if method == "personal":
            # Other patients' predictions, and this patient's earlier ones.
            own = {trace.patient for trace in traces if trace.fold == number}
            return [trace for trace in traces if trace.fold < number or trace.patient not in own]
        return [] if self.alarms is None else self._inner_traces(train)

    def _too_little_background(self, alarms: float, days: float, threshold: float) -> str:
        effect = "so the threshold is rough" if days else f"so the threshold stays {threshold:g}"
        caution = (
            f"{24 * days:.2g} hours of held-out background are too little for a budget of "
            f"{alarms:g} false alarms a day, {effect}."
        )
        if alarms:
            caution += f" That budget needs about {24 * _FEWEST_ALARMS / alarms:.3g} hours."
        return caution

    def _caution(self, traces: list[Trace], threshold: float, scores: dict[str, Any] | None) -> str | None:
        """A warning if the budget cannot be met, was not met, or has too little background to go by."""
        if self.alarms is None:
            return None
        days = background_days(traces)
        cautions = []
        if days and not can_meet(self.alarms, traces):
            cautions.append(
                f"The budget of {self.alarms:g} false alarms a day cannot be met: "
                "no threshold keeps within it "
                "and finds a seizure. Raise false_alarms_per_day, or train on more background."
            )
        elif scores is not None and scores["false_alarms_per_day_interval"][0] > self.alarms:
            cautions.append(
                f"The budget of {self.alarms:g} false alarms a day was not met on held-out recordings, "
                f"which gave {scores['false_alarms_per_day']:.3g}."
            )
        if self.alarms * days < _FEWEST_ALARMS:
            cautions.append(self._too_little_background(self.alarms, days, threshold))
        return " ".join(cautions) or None

    def settle(
        self, traces: list[Trace], folds: list[Fold], method: str
    ) -> tuple[dict[str, float], dict[str, Any] | None]:
        """The rule for the checkpoint, and the figures by events. `traces` are the held-out predictions."""
        scores = None
        if traces:
            scored_folds = {trace.fold for trace in traces}
            thresholds = {
                number: self._threshold(self._traces_for_fold(number, train, traces, method))
                for number, (train, _) in enumerate(folds)
                if number in scored_folds
            }
            scores = event_scores(traces, thresholds)
        elif self.alarms is not None:
            traces = self._inner_traces(np.arange(len(self.examples.y)))

        threshold = self._threshold(traces)
        caution = self._caution(traces, threshold, scores)
        if caution is not None:
            warnings.warn(caution, stacklevel=3)
        rule = {} if self.rule.hop is None else {"hop": self.rule.hop}
        rule |= {"smoothing": self.rule.smoothing, "threshold": threshold}
        if scores is None:
            return rule, None
        is_nested = self.alarms is None or method not in _NOT_NESTED
        return rule, {"budget": self.alarms, **rule, "nested": is_nested, "caution": caution, **scores}
