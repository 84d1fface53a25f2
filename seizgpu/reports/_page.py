"""Self-contained HTML pages, in which text from users' files stays text."""

import base64
import io
from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from pathlib import Path
from typing import Any, Literal

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

from seizgpu import __version__
from seizgpu._files import write_text
from seizgpu.reports._tables import cell_text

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
th,td{padding:.2rem .7rem;border-bottom:1px solid #e3e7eb;text-align:left;overflow-wrap:break-word}
.n{text-align:right;white-space:nowrap}th.n{white-space:normal;overflow-wrap:normal}
footer{margin-top:3rem;color:#59636e;font-size:13px}
"""


class Report:
    """A page built from top to bottom. Everything passed in is escaped."""

    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts: list[str] = []

    @property
    def body(self) -> str:
        """The HTML of all that has been added."""
        return "\n".join(self._parts)

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def extend(self, body: str) -> None:
        """Add the `body` of another report, which is escaped already."""
        self._parts.append(body)

    def table(self, frame: pd.DataFrame) -> None:
        styles = [' class="n"' if pd.api.types.is_numeric_dtype(dtype) else "" for dtype in frame.dtypes]

        def row(tag: str, values: Any) -> str:
            cells = [
                f"<{tag}{style}>{escape(cell_text(value))}</{tag}>"
                for style, value in zip(styles, values, strict=True)
            ]
            return f"<tr>{''.join(cells)}</tr>"

        body = "\n".join(row("td", values) for values in frame.itertuples(index=False))
        self._parts.append(f"<div><table>{row('th', frame.columns)}\n{body}</table></div>")

    @contextmanager
    def figure(
        self, description: str, height: float, *, layout: Literal["constrained"] | None = "constrained"
    ) -> Iterator[Figure]:
        """Draw on a figure as wide as the page; it is added when the block ends."""
        with mpl.rc_context(_PLOT_STYLE):
            figure = Figure(figsize=(10.5, height), dpi=110, layout=layout)
            yield figure
            image = io.BytesIO()
            figure.savefig(image, format="png", pil_kwargs={"compress_level": 3})
        encoded = base64.b64encode(image.getvalue()).decode()
        self._parts.append(f'<img alt="{escape(description)}" src="data:image/png;base64,{encoded}">')

    def save(self, path: Path) -> None:
        write_text(
            path,
            '<!doctype html>\n<html lang="en"><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width">\n'
            f"<title>{self._title}</title><style>{_PAGE_STYLE}</style>\n<h1>{self._title}</h1>\n{self.body}\n"
            f"<footer>seizgpu {__version__}. Research software, not a medical device.</footer></html>\n",
        )
