"""Self-contained HTML pages, in which text from users' files stays text."""

import base64
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, NamedTuple

import jinja2
import matplotlib as mpl
import pandas as pd
from markupsafe import Markup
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
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("seizgpu.reports", "_templates"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
)
# A cell with more characters than this may take several lines.
_LONGEST_LINE = 28
_UNITS_WITH_ONE_DECIMAL = ("(%)", "(s)", "(minutes)", " a day")


class _Cell(NamedTuple):
    text: str
    style: str | None = None
    link: str | None = None

    @property
    def words(self) -> list[str]:
        """The pieces between which a line may end. A browser would also end it within a name like FP1-F7."""
        return re.split(r"(?<=[ /])|(?<=_)(?=[a-z]+-)", self.text)


def _cell(value: Any, heading: _Cell, link: str | None) -> _Cell:
    text = cell_text(value)
    is_rounded = isinstance(value, float) and (value == 0 or abs(value) >= 0.1)
    if is_rounded and heading.text.endswith(_UNITS_WITH_ONE_DECIMAL):
        text = f"{value:.1f}"
    if heading.style == "number":
        return _Cell(text, "number", link)
    return _Cell(text, "long" if len(text) > _LONGEST_LINE else None, link)


class Report:
    """A page built from top to bottom. Everything passed in is escaped."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._parts: list[Markup] = []

    @property
    def body(self) -> Markup:
        """The HTML of all that has been added."""
        return Markup("\n").join(self._parts)

    def _add(self, macro: str, *arguments: Any) -> None:
        macros = _TEMPLATES.get_template("parts.html").module
        self._parts.append(getattr(macros, macro)(*arguments))

    def heading(self, text: str, *, level: int = 2, anchor: str | None = None) -> None:
        self._add("heading", text, level, anchor)

    def answer(self, text: str) -> None:
        """Add the one sentence that a reader should take away."""
        self._add("paragraph", text, "answer")

    def text(self, text: str) -> None:
        self._add("paragraph", text, None)

    def attention(self, items: Iterable[str]) -> None:
        """Add a list of things that the reader should act on, unless it is empty."""
        listed = list(items)
        if listed:
            self._add("bullets", listed, "attention")

    def extend(self, body: str) -> None:
        """Add the `body` of another report, which is escaped already."""
        self._parts.append(Markup(body))

    @contextmanager
    def folded(self, title: str) -> Iterator[None]:
        """Hide what is added within the block, until the reader clicks on the title."""
        parts_before = self._parts
        self._parts = []
        try:
            yield
            hidden = self.body
        finally:
            self._parts = parts_before
        self._add("folded", title, hidden)

    def table(self, frame: pd.DataFrame, links: Sequence[str | None] | None = None) -> None:
        """Add a table. `links` has, for each row, the anchor that its first cell leads to."""
        are_numbers = [pd.api.types.is_numeric_dtype(dtype) for dtype in frame.dtypes]
        headings = [
            _Cell(str(name), "number" if is_number else None)
            for name, is_number in zip(frame.columns, are_numbers, strict=True)
        ]
        rows = []
        for values, link in zip(frame.itertuples(index=False), links or [None] * len(frame), strict=True):
            cell_links = [link] + [None] * (len(values) - 1)
            rows.append(list(map(_cell, values, headings, cell_links)))
        self._add("table", headings, rows)

    @contextmanager
    def figure(
        self,
        description: str,
        height: float,
        *,
        layout: Literal["constrained"] | None = "constrained",
        anchor: str | None = None,
    ) -> Iterator[Figure]:
        """Draw on a figure as wide as the page. It is added when the block ends."""
        with mpl.rc_context(_PLOT_STYLE):
            figure = Figure(figsize=(10.5, height), dpi=110, layout=layout)
            yield figure
            image = io.BytesIO()
            figure.savefig(image, format="png", pil_kwargs={"compress_level": 3})
        self._add("image", description, base64.b64encode(image.getvalue()).decode(), anchor)

    def save(self, path: Path) -> None:
        page = _TEMPLATES.get_template("page.html")
        write_text(path, page.render(title=self._title, body=self.body, version=__version__))
