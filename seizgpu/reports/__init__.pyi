from ._detection import detection_report, recording_section
from ._eeg import Scores
from ._event_names import write_event_names
from ._events import summary_line
from ._inspection import inspection_report, inspection_summary, recordings_table
from ._mistakes import Mistake, Mistakes
from ._page import COLOURS, Report
from ._plots import grouped_bars, roc
from ._ranking import ranking_report
from ._sweep import sweep_report
from ._tables import cell_text, write_csv, write_parquet
from ._training import N_FEATURES_DRAWN, training_report

__all__ = [
    "COLOURS",
    "N_FEATURES_DRAWN",
    "Mistake",
    "Mistakes",
    "Report",
    "Scores",
    "cell_text",
    "detection_report",
    "grouped_bars",
    "inspection_report",
    "inspection_summary",
    "ranking_report",
    "recording_section",
    "recordings_table",
    "roc",
    "summary_line",
    "sweep_report",
    "training_report",
    "write_csv",
    "write_event_names",
    "write_parquet",
]
