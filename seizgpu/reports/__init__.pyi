from ._detection import DetectionReport
from ._events import summary_line
from ._inspection import inspection_report, inspection_summary, recordings_table
from ._page import COLOURS, Report
from ._plots import grouped_bars, roc
from ._ranking import ranking_report
from ._tables import cell_text, write_csv, write_parquet
from ._training import N_FEATURES_DRAWN, training_report

__all__ = [
    "COLOURS",
    "N_FEATURES_DRAWN",
    "DetectionReport",
    "Report",
    "cell_text",
    "grouped_bars",
    "inspection_report",
    "inspection_summary",
    "ranking_report",
    "recordings_table",
    "roc",
    "summary_line",
    "training_report",
    "write_csv",
    "write_parquet",
]
