"""Makes the tables and figures that a study lists under `exhibits`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from mcsim.api.plots import plot
from mcsim.api.tables import laid_out
from mcsim.config.exhibits import Exhibit, read_exhibits
from mcsim.core.exceptions import InputError
from mcsim.core.latex_text import escape_latex
from mcsim.core.text import printable
from mcsim.execution.installation import installation, system
from mcsim.report.formats import SHRINK_TO_FIT, latex_notes, latex_packages
from mcsim.report.journal import forms
from mcsim.store.exhibit_files import write_made
from mcsim.store.folder import Store
from mcsim.study.model import Study, option_of
from mcsim.study.values import show

_DOTS_AN_INCH = 600  # What journals ask of line art.
_IMAGES = (".pdf", ".png", ".svg")


class Made(NamedTuple):
    """`files` are by their names. `problems` say which exhibits could not be made, and why."""

    files: dict[str, bytes]
    problems: list[str]


def drawn_with() -> str:
    """What a figure's bytes depend on, beside its numbers."""
    releases = installation("matplotlib", "pillow", "fonttools")
    return ", ".join([*(f"{k} {v}" for k, v in releases.items() if k != "mcsim"), system()])


def _without_fixed_keys(exhibit: Exhibit, study: Study) -> Exhibit:
    """A selection of the one value that an option has in all cells selects them all."""
    fixed = (study.fixed_options("dgp", dgp).items() for dgp in study.dgp)
    holding = set.intersection(*({f"{k}={show(v)}" for k, v in own} for own in fixed))
    holding -= {each for each in holding if each.partition("=")[0] in map(option_of, study.varied)}
    conditions = (each for each in exhibit.conditions if each.removeprefix("dgp.") not in holding)
    return replace(exhibit, conditions=tuple(conditions))


def _figure_files(
    store: Store, exhibit: Exhibit, images: Sequence[str]
) -> Iterator[tuple[str, bytes]]:
    """A journal sets a figure's caption and notes itself, so those go into a LaTeX file."""
    from mcsim.report.plots import style

    with style.for_journal(exhibit.width) as page:
        figure = plot(
            store.path,
            *exhibit.conditions,
            variable=[*exhibit.variables],
            alpha=next(iter(exhibit.alpha), None),
            level=exhibit.level,
            size_corrected=exhibit.size_corrected,
            labels=exhibit.labels,
            **exhibit.plot,
        )
        for suffix in images:
            yield suffix, style.rendered(figure, suffix, _DOTS_AN_INCH)
    caption = exhibit.caption or page.title
    notes = [*exhibit.notes, *(f"{text[0].upper()}{text[1:]}." for text in [page.subtitle] if text)]
    lines = [
        latex_packages("graphicx", [caption, *notes]),
        r"\begin{figure}[htbp]",
        r"\centering",
        rf"{SHRINK_TO_FIT}{{\includegraphics{{{exhibit.name}.pdf}}}}",
        rf"\caption{{{escape_latex(caption)}}}\label{{fig:{exhibit.name}}}",
        latex_notes(notes),
        r"\end{figure}",
    ]
    yield ".tex", "\n".join([*lines, ""]).encode()


def _files(store: Store, exhibit: Exhibit, images: Sequence[str]) -> dict[str, bytes]:
    if exhibit.layout is None:
        files = _figure_files(store, exhibit, images)
        return {exhibit.name + suffix: content for suffix, content in files}
    table, suffixes = laid_out(store.path, exhibit), exhibit.suffixes.items()
    return {exhibit.name + suffix: forms.rendered(table, form) for form, suffix in suffixes}


def make_exhibits(store: Store, images: Sequence[str] = _IMAGES) -> Made:
    """Nothing is simulated or written. One exhibit's fault costs no other."""
    manifest, made = store.manifest(), Made({}, [])
    for exhibit in read_exhibits(manifest.exhibits):
        try:
            made.files.update(_files(store, _without_fixed_keys(exhibit, manifest.extent), images))
        except InputError as error:
            made.problems.append(printable(f"exhibits.{exhibit.name} was not made: {error}"))
    return made


def write_exhibits(store: Store) -> Made:
    made = make_exhibits(store)
    write_made(store.exhibits, made.files, drawn_with() if made.files else "")
    return made
