from ._detection import add_recording
from ._output import COLOURS, Report, cell_text, write_csv, write_parquet
from ._plots import grouped_bars, roc
from ._training import ranking_report, training_report

__all__ = [
    "COLOURS",
    "Report",
    "add_recording",
    "cell_text",
    "grouped_bars",
    "ranking_report",
    "roc",
    "training_report",
    "write_csv",
    "write_parquet",
]
