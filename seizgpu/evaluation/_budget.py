"""Setting a detector's threshold from out-of-fold predictions, and scoring it by events."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from seizgpu.data import Examples
from seizgpu.detection import EventRule
from seizgpu.evaluation._alarms import Trace, background_days, event_scores, threshold_within, traces_of
from seizgpu.evaluation._cross_validation import HeldOut
from seizgpu.evaluation._splits import Fold, Split

_INNER_FOLDS = 3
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
        if (
            self.examples.inputs.classes != ["background", "seizure"]
            or len(self.examples.inputs.piece_starts) > 1
            or self.examples.index["window"].max() == 0
        ):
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
        if method in ("kfold", "leave_one_patient_out"):
            return [trace for trace in traces if trace.fold != number]
        if method == "personal":
            # Other patients' predictions, and this patient's earlier ones.
            own = {trace.patient for trace in traces if trace.fold == number}
            return [trace for trace in traces if trace.fold < number or trace.patient not in own]
        return [] if self.alarms is None else self._inner_traces(train)

    def _caution(self, traces: list[Trace], threshold: float) -> str | None:
        """A warning if there is too little background to bear the budget out."""
        one_per_recording = {trace.recording: trace for trace in traces}
        days = background_days(list(one_per_recording.values()))
        if self.alarms is None or self.alarms * days >= _FEWEST_ALARMS:
            return None
        effect = "so the threshold is rough" if days else f"so the threshold stays {threshold:g}"
        caution = (
            f"{24 * days:.2g} hours of held-out background are too little for a budget of "
            f"{self.alarms:g} false alarms a day, {effect}."
        )
        if self.alarms:
            caution += f" It takes about {24 * _FEWEST_ALARMS / self.alarms:.3g}."
        return caution

    def settle(
        self, held: HeldOut | None, folds: list[Fold], method: str
    ) -> tuple[dict[str, float], dict[str, Any] | None]:
        """The rule for the checkpoint, and the figures by events."""
        traces = [] if held is None else traces_of(held, self.examples, self.rule)
        scores = None
        if traces:
            thresholds = {
                number: self._threshold(self._traces_for_fold(number, train, traces, method))
                for number, (train, _) in enumerate(folds)
            }
            scores = event_scores(traces, thresholds)
        elif self.alarms is not None:
            traces = self._inner_traces(np.arange(len(self.examples.y)))

        threshold = self._threshold(traces)
        caution = self._caution(traces, threshold)
        if caution is not None:
            warnings.warn(caution, stacklevel=3)
        rule = {} if self.rule.hop is None else {"hop": self.rule.hop}
        rule |= {"smoothing": self.rule.smoothing, "threshold": threshold}
        if scores is None:
            return rule, None
        return rule, {"budget": self.alarms, **rule, "caution": caution, **scores}
