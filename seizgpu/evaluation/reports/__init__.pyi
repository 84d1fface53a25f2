from ._detection import DetectionReport
from ._events import summary_line
from ._output import COLOURS, Report, cell_text, write_csv, write_parquet
from ._plots import grouped_bars, roc
from ._training import ranking_report, training_report

__all__ = [
    "COLOURS",
    "DetectionReport",
    "Report",
    "cell_text",
    "grouped_bars",
    "ranking_report",
    "roc",
    "summary_line",
    "training_report",
    "write_csv",
    "write_parquet",
]
