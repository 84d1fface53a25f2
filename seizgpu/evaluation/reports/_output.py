"""Self-contained HTML pages and CSV files, in which text from users' files stays text."""

import base64
import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from pathlib import Path
from typing import Any, Literal

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

from seizgpu import __version__
from seizgpu._files import atomic, write_text

# Okabe and Ito's colours, which people with colour blindness can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
_PLOT_STYLE: Any = {
    "text.parse_math": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": f"cycler(color={COLOURS})",
    "legend.frameon": False,
}
_PAGE_STYLE = """
body{font:15px/1.5 system-ui,sans-serif;color:#1c2128;background:#fff;
max-width:66rem;margin:2rem auto;padding:0 1rem}
h2{margin-top:2rem;border-bottom:1px solid #d0d7de}img{max-width:100%;display:block}div{overflow-x:auto}
table{border-collapse:collapse;font-variant-numeric:tabular-nums;margin:.5rem 0}
th,td{padding:.2rem .7rem;border-bottom:1px solid #e3e7eb;text-align:left;overflow-wrap:anywhere}
.n{text-align:right;white-space:nowrap}th.n{white-space:normal;overflow-wrap:normal}
footer{margin-top:3rem;color:#59636e;font-size:13px}
"""


def cell_text(value: Any) -> str:
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, float):
        return (
            f"{value:.3f}"
            if 1e-3 <= abs(value) < 10 or value == 0
            else f"{value:.1f}"
            if abs(value) >= 10
            else f"{value:.1e}"
        )
    return str(value)


class Report:
    """A page built from top to bottom. Everything passed in is escaped."""

    def __init__(self, title: str) -> None:
        self._title, self._parts = escape(title), list[str]()

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def extend(self, other: "Report") -> None:
        self._parts += other._parts

    def table(self, frame: pd.DataFrame) -> None:
        styles = [' class="n"' * pd.api.types.is_numeric_dtype(dtype) for dtype in frame.dtypes]

        def row(tag: str, values: Any) -> str:
            return (
                "<tr>"
                + "".join(
                    f"<{tag}{style}>{escape(cell_text(value))}</{tag}>"
                    for style, value in zip(styles, values, strict=True)
                )
                + "</tr>"
            )

        body = "\n".join(row("td", values) for values in frame.itertuples(index=False))
        self._parts.append(f"<div><table>{row('th', frame.columns)}\n{body}</table></div>")

    @contextmanager
    def figure(
        self, description: str, height: float, *, layout: Literal["constrained"] | None = "constrained"
    ) -> Iterator[Figure]:
        """Draw on a figure as wide as the page; it is added when the block ends."""
        with mpl.rc_context(_PLOT_STYLE):
            figure, image = Figure(figsize=(10.5, height), dpi=110, layout=layout), io.BytesIO()
            yield figure
            figure.savefig(image, format="png", pil_kwargs={"compress_level": 3})
        encoded = base64.b64encode(image.getvalue()).decode()
        self._parts.append(f'<img alt="{escape(description)}" src="data:image/png;base64,{encoded}">')

    def save(self, path: Path) -> None:
        body = "\n".join(self._parts)
        write_text(
            path,
            '<!doctype html>\n<html lang="en"><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width">\n'
            f"<title>{self._title}</title><style>{_PAGE_STYLE}</style>\n<h1>{self._title}</h1>\n{body}\n"
            f"<footer>seizgpu {__version__}. Research software, not a medical device.</footer></html>\n",
        )


def _as_text(value: Any) -> Any:
    """Keep a spreadsheet from running a cell as a formula."""
    return (
        f"'{value}"
        if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r", "\n"))
        else value
    )


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    with atomic(path) as temporary:
        frame.map(_as_text).rename(columns=_as_text).to_csv(temporary, index=False)


def write_parquet(path: Path, frame: pd.DataFrame) -> None:
    with atomic(path) as temporary, temporary.open("wb") as file:
        frame.to_parquet(file, index=False)
