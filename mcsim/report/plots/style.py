"""The look of every figure: sized for a journal page, and legible in greyscale."""

import io
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text

from mcsim.config.exhibits import WIDTHS
from mcsim.core.arrays import Array
from mcsim.core.exceptions import InputError
from mcsim.core.mathematics import as_unicode, has_formula, pieces

_SETTINGS: dict[Any, Any] = {
    "font.family": "STIXGeneral",
    "font.size": 10,
    "axes.titlesize": 10,
    "figure.titlesize": 11,
    "figure.labelsize": 10,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "legend.handlelength": 3.2,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "mathtext.fontset": "stix",
    "grid.color": "0.92",
    "text.parse_math": False,  # A dollar sign in a label is a dollar sign.
    "pdf.fonttype": 42,  # Journals refuse Type 3 fonts.
    "svg.hashsalt": "mcsim",
}
_IN_JOURNAL: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "figure.labelsize": 8,
    "legend.fontsize": 8,
}
# Okabe and Ito's colours. Dashes and markers tell the lines apart without them.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
_DASHES = ("-", (0, (5, 2)), (0, (1, 1.2)), (0, (5, 1.5, 1, 1.5)), (0, (2.5, 1.5)))
_MARKERS = "os^Dv<>PXph*"
_UNDATED = {".png": {"Software": None}, ".pdf": {"CreationDate": None}, ".svg": {"Date": None}}

PAGE_WIDTH = 7.0
_FOR_TITLE, _NARROWEST_PANEL = 0.5, 1.6  # Inches.
MOST_PANELS = 48
#: As many as can be told apart in one panel.
MOST_CURVES, MOST_ENVELOPES = 6, 3


@dataclass
class JournalPage:
    """Without a `width` in inches, one panel gets a column's and several a page's.

    It receives the `title` and `subtitle`, which a journal sets as the caption and the note.
    """

    width: float | None
    title: str = ""
    subtitle: str = ""


_journal_page: ContextVar[JournalPage | None] = ContextVar("journal_page", default=None)
journal_page = _journal_page.get


@contextmanager
def for_journal(width: float | None) -> Iterator[JournalPage]:
    """Draw and render figures at the size in which they will be printed."""
    token = _journal_page.set(page := JournalPage(width))
    try:
        yield page
    finally:
        _journal_page.reset(token)


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(_SETTINGS | (_IN_JOURNAL if journal_page() else {})):
        yield


def _journal_width(page: JournalPage, usual: float) -> float:
    return page.width or WIDTHS["page" if usual >= PAGE_WIDTH else "column"]


class PageFigure(Figure):
    """A figure that keeps this look wherever it is saved, and shows itself in a notebook."""

    def __init__(self, size: tuple[float, float], **options: Any) -> None:
        if page := journal_page():
            width = _journal_width(page, size[0])
            # Text does not shrink with the width, so the height shrinks less.
            size = width, (size[1] - _FOR_TITLE) * min(width / size[0], 1) ** 0.6
        super().__init__(size, **options)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with styled():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png", dpi=110)
        return image.getvalue()


def line_styles(
    names: list[str], own: Sequence[str] = (), envelopes: Sequence[str] = ()
) -> dict[str, dict[str, Any]]:
    """Envelopes are broad grey lines behind the others, and the user's `own` tests stand out."""
    styles: dict[str, dict[str, Any]] = {
        name: {"color": ("0.1", "0.6", "0.35")[i % 3], "linewidth": 2.4, "zorder": 1.9}
        for i, name in enumerate(envelopes)
    }
    for i, name in enumerate(name for name in names if name not in envelopes):
        styles[name] = {
            "color": _COLOURS[i % len(_COLOURS)],
            "linestyle": _DASHES[i % len(_DASHES)],
            "marker": _MARKERS[i % len(_MARKERS)],
            "markersize": 3.8,
            "markerfacecolor": "white",
            "markeredgewidth": 0.9,
            "linewidth": 1.2,
        }
        if name in own:
            styles[name] |= {"linewidth": 2, "markerfacecolor": styles[name]["color"], "zorder": 3}
    return styles


def panels(
    count: int, columns: int | None = None, extra_height: float = 1.0, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    if count > MOST_PANELS:
        raise InputError(
            f"this figure would have {count:,} panels, and the limit is {MOST_PANELS}; "
            "select cells, as in rho=0.9"
        )
    if columns is None or not 1 < columns <= 4:
        columns = 1 if count == 1 else 2 if count in (2, 4) else 3 if count <= 9 else 4
    if (page := journal_page()) and page.width:
        columns = min(columns, max(int(page.width / _NARROWEST_PANEL), 1))
    rows = math.ceil(count / columns)
    width = 5.5 if columns == 1 else PAGE_WIDTH
    height = rows * {1: 3.3, 2: 2.5 if rows < 4 else 1.9}.get(columns, 1.9) + extra_height
    figure = PageFigure((width, height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for spare in range(count, len(axes)):
        axes[spare].remove()
        axes[spare - columns].tick_params(labelbottom=True)
    return figure, axes[:count]


def sample_line(look: dict[str, Any]) -> Line2D:
    """A line for a legend alone."""
    return Line2D([], [], **look)


def legend_below(figure: Figure, entries: Sequence[tuple[str, Any]]) -> None:
    names, handles = zip(*entries, strict=True)
    widths = sorted((0.75 + 0.062 * len(as_unicode(name)) for name in names), reverse=True)
    room = figure.get_figwidth()
    if journal_page():
        room *= _SETTINGS["legend.fontsize"] / _IN_JOURNAL["legend.fontsize"]
    columns = max(1, int(np.searchsorted(np.cumsum(widths), room)))
    columns = math.ceil(len(names) / math.ceil(len(names) / columns))
    legend = figure.legend(handles, ["x"] * len(names), loc="outside lower center", ncols=columns)
    # Set afterwards, because matplotlib hides labels that start with an underscore.
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)


def _for_mathtext(text: str) -> str:
    return "".join(
        f"${t}$" if is_formula else t.replace("$", r"\$") for t, is_formula in pieces(text)
    )


def set_ticks(axis: Axis, places: Any, names: Sequence[str], **look: Any) -> None:
    axis.set_ticks(places, [*map(_for_mathtext, names)], parse_math=True, **look)


def set_formulas(figure: Figure) -> None:
    """Let Matplotlib read as mathematics only the texts that have a formula."""
    for text in figure.findobj(Text):
        if has_formula(text.get_text()):
            text.set(text=_for_mathtext(text.get_text()), parse_math=True)


def check_figure_path(path: Path) -> None:
    if path.suffix.lower() not in _UNDATED:
        raise InputError(f"{path}: a figure's name must end in .png, .pdf or .svg")


def _canvas(figure: Figure, dpi: int) -> FigureCanvasAgg:
    """A canvas draws a figure once, where `savefig` draws it twice."""
    figure.set_dpi(dpi)
    return FigureCanvasAgg(figure)


def pixels(figure: Figure, dpi: int) -> Array:
    """Return red, green, blue and opacity, by row and column."""
    canvas = _canvas(figure, dpi)
    with styled():
        canvas.draw()
    return np.asarray(canvas.buffer_rgba())


def rendered(figure: Figure, suffix: str = ".png", dpi: int = 200, **metadata: str) -> bytes:
    """The same figure gives the same bytes."""
    undated: dict[str, Any] = _UNDATED[suffix.lower()]
    image, form = io.BytesIO(), suffix.lower()[1:]
    with styled():
        if form == "png":
            _canvas(figure, dpi).print_png(image, metadata=undated | metadata)
        else:
            figure.savefig(image, format=form, dpi=dpi, metadata=undated | metadata)
    return image.getvalue()
