"""A detector's figures by events, in the report of `train`."""

from typing import Any

import numpy as np
import pandas as pd

from seizgpu._messages import counted
from seizgpu.reports._page import COLOURS, Report
from seizgpu.reports._words import length_of_time, percent

_MOST_FLAGGED = 0.2


def _alarm_interval(figures: dict[str, Any]) -> str | None:
    """The 95% interval of the false alarms a day, or None if it is unknown."""
    low, high = figures["false_alarms_per_day_interval"]
    return None if np.isnan(high) else f"{low:.0f} to {high:.0f}"


def _row(name: str, figures: dict[str, Any]) -> dict[str, Any]:
    return {
        "patient": name,
        "seizures found": f"{figures['found']} of {figures['seizures']}" if figures["seizures"] else None,
        "latency (s)": figures["latency"],
        "F1": figures["f1"] if figures["seizures"] else np.nan,
        "EEG (hours)": figures["hours"],
        "false alarms": figures["false_alarms"],
        "false alarms a day": figures["false_alarms_per_day"],
        "95% interval (a day)": _alarm_interval(figures),
        "background flagged (%)": percent(figures["background_flagged"]),
    }


def _table(figures_by_name: dict[str, dict[str, Any]]) -> pd.DataFrame:
    """A row for each name. A column in which none has a value is left out."""
    rows = [_row(name, figures) for name, figures in figures_by_name.items()]
    return pd.DataFrame(rows).dropna(axis=1, how="all")


def summary_line(events: dict[str, Any]) -> str:
    """The report's answer for the terminal, with the interval of the false alarms and the threshold."""
    sentences = [events_answer(events)]
    if interval := _alarm_interval(events):
        sentences.append(f"The 95% interval of the false alarms is {interval} a day.")
    budget = "" if events["budget"] is None else f", for a budget of {events['budget']:g} a day"
    sentences.append(f"The threshold is {events['threshold']:.3f}{budget}.")
    return " ".join(sentences)


def events_answer(events: dict[str, Any]) -> str:
    alarms = "raised no false alarm"
    if events["false_alarms"]:
        count = counted(events["false_alarms"], "false alarm")
        alarms = f"raised {count}, which is {events['false_alarms_per_day']:,.1f} a day"
    opening = f"In {length_of_time(3600 * events['hours'])} of held-out EEG"
    if not events["seizures"]:
        return f"{opening} without a seizure, the model {alarms}."
    found = f"{events['found']:,} of {counted(events['seizures'], 'seizure')} ({events['sensitivity']:.1%})"
    return f"{opening}, the model found {found} and {alarms}."


def _method(events: dict[str, Any]) -> str:
    sentences = [
        f"The model's scores are smoothed over {events['smoothing']:g} s.",
        f"The checkpoint raises an alarm where they reach {events['threshold']:.3f}.",
    ]
    if events["budget"] is not None:
        sentences.append(
            f"That threshold is set for {events['budget']:g} false alarms a day. "
            "Each fold is scored at a threshold that was chosen without its predictions."
        )
    if not events["nested"]:
        sentences.append(
            "That choice is not nested: it uses the other folds' predictions, whose models were trained on "
            "this fold too. So these figures may be a little optimistic."
        )
    sentences.append(
        "Events are counted by SzCORE's rules, as in seizgpu score. A seizure is found if a detection lies "
        "anywhere from 30 s before it to 60 s after it. Events less than 90 s apart are merged, and those "
        "over 300 s are split. People without seizures have no F1 here, and the F1 of all is the mean of the "
        "others. SzCORE's own F1, as seizgpu score gives it, "
        "counts such a person as 0 if they had a false alarm."
    )
    return " ".join(sentences)


def _trade_off(report: Report, events: dict[str, Any]) -> None:
    # At still lower thresholds the alarms merge, and their number falls again.
    curve = pd.DataFrame(events["curve"], dtype=float)[::-1]
    curve = curve[
        (curve["background_flagged"] <= _MOST_FLAGGED)
        & (curve["false_alarms_per_day"] == curve["false_alarms_per_day"].cummax())
    ]
    if not len(curve) or not events["seizures"]:
        return
    with report.figure("Sensitivity against false alarms a day", 2.8) as figure:
        axes = figure.add_subplot()
        axes.step(
            curve["false_alarms_per_day"],
            100 * curve["sensitivity"],
            where="post",
            label="at other thresholds",
        )
        rate = events["false_alarms_per_day"]
        interval = np.array(events["false_alarms_per_day_interval"])[:, None]
        axes.errorbar(
            rate,
            100 * events["sensitivity"],
            xerr=abs(interval - rate),
            fmt="o",
            color=COLOURS[1],
            label="as scored, with its 95% interval",
        )
        axes.set_xscale("symlog", linthresh=10)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(xlabel="false alarms a day", ylabel="seizures found (%)", xlim=(-0.2, None), ylim=(0, 103))
        axes.legend(loc="lower right")


def events_section(report: Report, events: dict[str, Any]) -> None:
    with_seizures = {name: own for name, own in events["patients"].items() if own["seizures"]}
    without_seizures = {name: own for name, own in events["patients"].items() if not own["seizures"]}
    mean_f1 = np.mean([own["f1"] for own in with_seizures.values()]) if with_seizures else np.nan
    report.heading("Metrics by event")
    overall = _table({"all": {**events, "f1": mean_f1}})
    # The other columns count all events together, so this one must say that it does not.
    report.table(overall.rename(columns={"F1": "mean F1 of the patients"}))
    if "curve" in events:
        _trade_off(report, events)
    with report.folded("How events are counted"):
        report.text(_method(events))
    for title, patients in (("with seizures", with_seizures), ("without seizures", without_seizures)):
        if patients:
            with report.folded(f"Each patient {title} ({len(patients)})"):
                report.table(_table(patients))
