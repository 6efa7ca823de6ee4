"""A document of headings, text, tables and figures, as self-contained HTML or as Markdown."""

import base64
import html
import io
import re
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.figure import Figure
from PIL import Image as Bitmap

from mcsim.core.arrays import Array
from mcsim.report.formats import Table, escape_markdown, fill_html, to_markdown
from mcsim.report.plots import style


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2

    @property
    def anchor(self) -> str:
        return re.sub(r"[^\w -]", "", self.text.lower()).replace(" ", "-")


def _with_palette(pixels: Array) -> Bitmap.Image:
    """A palette makes the file a third of the size, and line art looks the same."""
    # Most pixels repeat their neighbour, so each run of one colour is looked up once.
    colours = pixels.view(np.uint32).ravel()
    starts = np.flatnonzero(np.append(True, colours[1:] != colours[:-1]))
    runs = Bitmap.fromarray(pixels.reshape(1, -1, 4)[:, starts, :3])
    runs = runs.quantize(255, Bitmap.Quantize.MAXCOVERAGE)
    entries = np.repeat(np.asarray(runs), np.diff(starts, append=len(colours)))
    bitmap = Bitmap.fromarray(entries.reshape(pixels.shape[:2]))
    bitmap.putpalette(runs.getpalette() or [])
    return bitmap


@dataclass(frozen=True)
class Image:
    """`path` is where a Markdown page finds the file."""

    png: bytes
    description: str
    path: str = ""

    @classmethod
    def of(cls, figure: Figure, description: str, path: str = "") -> "Image":
        _with_palette(style.pixels(figure, dpi=150)).save(small := io.BytesIO(), "png")
        return cls(small.getvalue(), description, path)

    @property
    def encoded(self) -> str:
        return base64.b64encode(self.png).decode()


#: Text is a paragraph, and a list of texts a bulleted list.
Block = Heading | Table | Image | str | list[str]


def to_html(title: str, blocks: list[Block]) -> str:
    with_kinds = [(type(block).__name__, block) for block in blocks]
    return fill_html("page.html.j2", title=title, blocks=with_kinds)


def _markdown_block(block: Block) -> str:
    match block:
        case Heading():
            return f"{'#' * block.level} {escape_markdown(block.text)}"
        case Table(folded=True):
            summary = f"<summary>{html.escape(block.title)}: {len(block.rows)} rows</summary>"
            return f"<details>\n{summary}\n\n{to_markdown(replace(block, title=''))}\n</details>"
        case Table():
            return to_markdown(block).rstrip()
        case Image():
            return f"![{escape_markdown(block.description)}]({block.path})"
        case list():
            return "\n".join(f"- {escape_markdown(item)}" for item in block)
    return escape_markdown(block)


def to_markdown_page(title: str, blocks: list[Block]) -> str:
    return "\n\n".join(map(_markdown_block, [Heading(title, 1), *blocks])) + "\n"
