"""One HTML page that needs no other file. Every method takes plain text and escapes it."""

from __future__ import annotations

import base64
import io
import math
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING, NamedTuple

from .... import __version__
from ...support.files import PathLike, staged

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TEMPLATE = Path(__file__).resolve().parents[3] / "resources" / "report" / "page.html"
_DOTS_PER_INCH = 160
_SHORT_CELL = 18


class Finding(NamedTuple):
    """A line of a verdict: what was checked, whether it is in order, and what was found, with advice.

    `fault` is the clause with which the report's opening tells of it when it is not in order.
    """

    topic: str
    good: bool
    text: str
    fault: str = ""


class Page:
    """Blocks appear in the order in which they are added."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title, self._subtitle = title, subtitle
        self._blocks: list[str] = []

    def heading(self, text: str) -> None:
        self._blocks.append(_element("h2", text))

    def paragraph(self, text: str) -> None:
        self._blocks.append(_element("p", text))

    def lead(self, text: str) -> None:
        """A paragraph that stands out."""
        self._blocks.append(f'<p class="lead">{escape(text)}</p>')

    def code(self, text: str) -> None:
        self._blocks.append(_element("pre", text))

    def items(self, lines: Iterable[str]) -> None:
        """A list, or nothing if there are no lines."""
        listed = "".join(_element("li", line) for line in lines)
        if listed:
            self._blocks.append(f"<ul>{listed}</ul>")

    def table(self, rows: Iterable[Sequence[object]], header: Sequence[str] = (), dense: bool = False) -> None:
        """A `dense` table has many columns, and smaller type."""
        # A printed table repeats its <thead> on each page.
        head = "<thead><tr>" + "".join(_cell("th", cell) for cell in header) + "</tr></thead>" if header else ""
        lines = ["".join(_cell("td", str(cell)) for cell in row) for row in rows]
        start = '<table class="dense">' if dense else "<table>"
        self._blocks.append(f"{start}{head}" + "\n".join(f"<tr>{line}</tr>" for line in lines) + "</table>")

    def verdict(self, findings: Iterable[Finding]) -> None:
        marks = {True: '<td class="good">OK</td>', False: '<td class="check">Check</td>'}
        lines = (
            f"<tr>{marks[bool(good)]}{_element('th', topic)}{_element('td', text)}</tr>"
            for topic, good, text, _ in findings
        )
        self._blocks.append('<table class="verdict">' + "\n".join(lines) + "</table>")

    def figure(self, figure: Figure, caption: str) -> None:
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=_DOTS_PER_INCH, facecolor="white", metadata={"Software": None})
        source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode("ascii")
        described = escape(caption.split(". ")[0])
        self._blocks.append(f'<figure><img src="{source}" alt="{described}">{_element("figcaption", caption)}</figure>')

    def write(self, path: PathLike) -> None:
        text = Template(_TEMPLATE.read_text(encoding="utf-8")).substitute(
            title=escape(self._title),
            subtitle=escape(self._subtitle),
            body="\n".join(self._blocks),
            version=__version__,
        )
        with staged([path]) as (temporary,):
            # A file name that the system could not decode holds characters that UTF-8 cannot.
            temporary.write_bytes(text.encode("utf-8", errors="replace"))


def number(value: float, digits: int = 3) -> str:
    """Rounded for reading, with an exponent only when it is very large or small.

    >>> number(12345.6), number(0.012345), number(float("nan"))
    ('12,300', '0.0123', '–')
    """
    if math.isnan(value):
        return "–"
    rounded = float(f"{value:.{digits}g}") + 0.0
    return f"{rounded:,.12g}" if 1e-4 <= abs(rounded) < 1e9 else f"{rounded:.{digits}g}"


def _cell(tag: str, text: str) -> str:
    """A short cell stays on one line, so that a narrow page does not split a number from its unit or its range."""
    return f'<{tag} class="short">{escape(text)}</{tag}>' if len(text) <= _SHORT_CELL else _element(tag, text)


def _element(tag: str, text: str) -> str:
    return f"<{tag}>{escape(text)}</{tag}>"
