"""The formats of annotation files, one module each."""

from seizgpu.data.annotations.formats._helsinki import Helsinki
from seizgpu.data.annotations.formats._mne import MneFif, MneText
from seizgpu.data.annotations.formats._seizeit import SeizeIt
from seizgpu.data.annotations.formats._seizure_lists import SeizureList
from seizgpu.data.annotations.formats._szcore import is_detection_file, write_events
from seizgpu.data.annotations.formats._text_table import TextTable
from seizgpu.data.annotations.formats._tusz import Tusz
from seizgpu.data.annotations.formats._workbook import Workbook

# A file has the first format that recognises it. The last one takes any text.
FORMATS = (MneFif(), Workbook(), SeizeIt(), SeizureList(), Helsinki(), MneText(), Tusz(), TextTable())

__all__ = ["FORMATS", "is_detection_file", "write_events"]
