"""How a verdict names tests, cells and kinds of power, and writes its numbers."""

from collections.abc import Sequence

import numpy as np

from mcsim.analysis.power.comparison import CORRECTED, RAW, VALID
from mcsim.analysis.power.findings import Cell, Envelope, Findings
from mcsim.analysis.surface import study_of
from mcsim.report.labels import Labels, as_written
from mcsim.report.naming import percent
from mcsim.report.tables import with_error
from mcsim.study.component import Component
from mcsim.study.model import Study

POWERS = {RAW: "raw power", CORRECTED: "size-corrected power", VALID: "valid power"}


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def plus_minus(value: float, error: float) -> str:
    """In points."""
    return f"{with_error(100 * value, np.nan, 1)} ± {100 * error:.1f}".replace("-", "−")


def in_brackets(value: float, error: float) -> str:
    return with_error(100 * value, 100 * error, 1)


def decimals_for(value: float, error: float) -> int:
    """Enough to show the error's first digit, and the value's first two."""
    smallest = min((each for each in (error, abs(value) / 10) if each > 0), default=1)
    return max(-int(np.floor(np.log10(smallest))), 0)


def threshold_texts(value: float, error: float) -> tuple[str, str]:
    """A discrete test's is one of its values, without error. That must still lie within it."""
    if error > 0:
        digits = decimals_for(value, error / 2)
        return f"{value:.{digits}f}", f"{error:.{digits}f}"
    digits = decimals_for(value, 0) + 1
    return f"{np.ceil(round(value * 10**digits, 6)) / 10**digits:.{digits}f}", ""


def averaged_over(envelope: Component, study: Study, labels: Labels) -> str:
    if (listing := envelope.options["alternatives"]) is None:
        return "a cell and its mirror image"
    names = study.coordinates()
    keys = listed([labels.key(names.get(key, key)) for key in listing["keys"]])
    is_weighted = len({*(envelope.options["weights"] or ())}) > 1
    return f"the alternatives along {keys}" + (" with their weights" if is_weighted else "")


class Names:
    """Tests go by the names that were written, or by their labels."""

    def __init__(self, findings: Findings, in_prose: bool = False) -> None:
        self._verdict = as_written(findings.verdict)
        self._labels, self.level = Labels(self._verdict, True, in_prose), percent(findings.level)
        self.test, self.key, self.value = self._labels.test, self._labels.key, self._labels.value
        self.study = study_of(findings.verdict)

    def tests(self, names: Sequence[str]) -> str:
        return listed([*map(self.test, names)])

    def cell(self, cell: Cell, without_effect: bool = False) -> str:
        if isinstance(cell, dict):
            return self._labels.point(cell)
        dims = self._verdict["is_null"].dims
        own = self._verdict["is_null"].isel(dict(zip(dims, cell, strict=True)))
        results = own.to_dataset(name="").assign_attrs(self._verdict.attrs)
        return self._labels.cell(results, dims, without_effect) or "the only cell"

    def power(self, kind: str, test: str | None = None) -> str:
        whose = f" of {self.test(test)}" if test else ""
        return f"{POWERS[kind]}{whose} at the {self.level} level"

    def ranges(self, ranges: dict[str, list[float]]) -> str:
        texts = [f"{self.key(name)} in [{low:g}, {high:g}]" for name, (low, high) in ranges.items()]
        return listed(texts).replace("[-", "[−").replace(", -", ", −")

    def average(self, envelope: Envelope) -> str:
        return averaged_over(envelope.component, self.study, self._labels)
