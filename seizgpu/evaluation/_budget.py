"""Setting a detector's threshold from out-of-fold predictions, and scoring it by events."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from seizgpu.data import Examples
from seizgpu.evaluation._alarms import Trace, background_days, event_scores, threshold_within, traces_of
from seizgpu.evaluation._cross_validation import HeldOut
from seizgpu.evaluation._event_rule import EventRule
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
        return (self.alarms is not None and threshold_within(self.alarms, traces)) or self.rule.threshold

    def settle(
        self, held: HeldOut | None, folds: list[Fold], method: str
    ) -> tuple[dict[str, float], dict[str, Any] | None]:
        """The rule for the checkpoint, and the figures by events."""
        traces, scores = [] if held is None else traces_of(held, self.examples, self.rule), None
        if traces:
            thresholds = {}
            for number, (train, _) in enumerate(folds):
                if method in ("kfold", "leave_one_patient_out"):
                    others = [trace for trace in traces if trace.fold != number]
                elif method == "personal":
                    # Other patients', and this one's past.
                    own = {trace.patient for trace in traces if trace.fold == number}
                    others = [trace for trace in traces if trace.fold < number or trace.patient not in own]
                else:
                    others = self._inner_traces(train) if self.alarms is not None else []
                thresholds[number] = self._threshold(others)
            scores = event_scores(traces, thresholds)
        elif self.alarms is not None:
            traces = self._inner_traces(np.arange(len(self.examples.y)))
        threshold, days = (
            self._threshold(traces),
            background_days(list({trace.recording: trace for trace in traces}.values())),
        )
        caution = None
        if self.alarms is not None and self.alarms * days < _FEWEST_ALARMS:
            needed = f" It takes about {24 * _FEWEST_ALARMS / self.alarms:.3g}." if self.alarms else ""
            effect = "so the threshold is rough" if days else f"so the threshold stays {threshold:g}"
            caution = (
                f"{24 * days:.2g} hours of held-out background are too little for a budget of "
                f"{self.alarms:g} false alarms a day, {effect}.{needed}"
            )
            warnings.warn(caution, stacklevel=3)
        rule = {"hop": self.rule.hop, "smoothing": self.rule.smoothing, "threshold": threshold}
        kept = {key: value for key, value in rule.items() if value is not None}
        return kept, scores and {"budget": self.alarms, **kept, "caution": caution, **scores}
