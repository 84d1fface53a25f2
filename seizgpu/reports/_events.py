"""A detector's figures by events, in the report of `train`."""

from typing import Any

import numpy as np
import pandas as pd

from seizgpu.reports._page import COLOURS, Report
from seizgpu.reports._tables import cell_text

_MOST_FLAGGED = 0.2


def _row(name: str, figures: dict[str, Any]) -> dict[str, Any]:
    low, high = figures["false_alarms_per_day_interval"]
    return {
        "patient": name,
        "found": f"{figures['found']} of {figures['seizures']}" if figures["seizures"] else None,
        "sensitivity": figures["sensitivity"],
        "hours": figures["hours"],
        "false alarms": figures["false_alarms"],
        "false alarms a day": figures["false_alarms_per_day"],
        "95% interval": None if np.isnan(high) else f"{low:.0f} to {high:.0f}",
        "background flagged": figures["background_flagged"],
        "latency (s)": figures["latency"],
        "SzCORE F1": figures["f1"],
    }


def summary_line(events: dict[str, Any]) -> str:
    row = _row("", events)
    budget = "" if events["budget"] is None else f" for a budget of {events['budget']:g}"
    return (
        f"By events: {row['found'] or 'no'} seizures found, and {cell_text(row['false alarms a day'])} false "
        f"alarms a day ({cell_text(row['95% interval'])}){budget}. "
        f"The threshold is {events['threshold']:.3f}."
    )


def events_section(report: Report, events: dict[str, Any]) -> None:
    report.heading("Metrics by event")
    chosen = ""
    if events["budget"] is not None:
        chosen = (
            f" It is set for {events['budget']:g} false alarms a day; each fold is scored at one chosen "
            "without it."
        )
    if not events["nested"]:
        chosen += (
            " That choice is not nested: it uses the other folds' predictions, whose models were trained on "
            "this fold too. So these figures may be a little optimistic."
        )
    report.text(
        f"The checkpoint smooths over {events['smoothing']:g} s, with the threshold "
        f"{events['threshold']:.3f}.{chosen} "
        "Events are counted by SzCORE's rules, as in seizgpu score. "
        "A seizure is found if a detection touches "
        "it, from 30 s before to 60 s after. Events less than 90 s apart are merged, and those over 300 s "
        "are split."
    )
    if events["caution"]:
        report.text(events["caution"])
    report.table(pd.DataFrame([_row("all", events)]))
    # Lower down, alarms merge and their number falls again.
    curve = pd.DataFrame(events["curve"], dtype=float)[::-1]
    curve = curve[
        (curve["background_flagged"] <= _MOST_FLAGGED)
        & (curve["false_alarms_per_day"] == curve["false_alarms_per_day"].cummax())
    ]
    if len(curve) and events["seizures"]:
        with report.figure("Sensitivity against false alarms a day", 3.2) as figure:
            axes = figure.add_subplot()
            axes.step(
                curve["false_alarms_per_day"],
                curve["sensitivity"],
                where="post",
                label="one threshold for all folds",
            )
            rate = events["false_alarms_per_day"]
            interval = np.array(events["false_alarms_per_day_interval"])[:, None]
            axes.errorbar(
                rate,
                events["sensitivity"],
                xerr=abs(interval - rate),
                fmt="o",
                color=COLOURS[1],
                label="as scored",
            )
            axes.set_xscale("symlog", linthresh=10)
            axes.xaxis.set_major_formatter("{x:g}")
            axes.set(xlabel="false alarms a day", ylabel="seizures found", xlim=(-0.2, None), ylim=(0, 1.03))
            axes.legend(loc="lower right")
    report.table(pd.DataFrame([_row(name, figures) for name, figures in events["patients"].items()]))
