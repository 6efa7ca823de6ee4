"""The numbers of a surface, each written out and given its place among the facets."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from decimal import ROUND_CEILING, Decimal
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from mcsim.config.exhibits import FACETS, Layout
from mcsim.core.arrays import Array, Floats
from mcsim.core.exceptions import InputError
from mcsim.report.journal.model import Choice, Entry, is_plain_number
from mcsim.report.labels import Labels
from mcsim.report.naming import keys_along, label, percent, worked_out
from mcsim.report.selection import corrected_tests, is_kept, swept, warp_speed_tests
from mcsim.report.tables import with_error, written
from mcsim.report.variables import REJECTIONS, Variable

TEST, ALPHA, VARIABLE = FACETS["test"], FACETS["alpha"], FACETS["variable"]
MOST_ENTRIES = 100_000
_MOST_PADDING = 6
_IN_EACH_TAIL = 0.025


def differs_from_level(view: xr.Dataset) -> xr.DataArray:
    """Mark the sizes that a two-sided test at 5% tells from their level.

    A size-corrected rate is the level by construction. One at warp speed is no binomial share.
    """
    rate, count, level = view[REJECTIONS.name], REJECTIONS.used(view), view["alpha"]
    rejections = (rate * count).round().fillna(0).astype(int)
    is_rare = special.bdtr(rejections, count, level) <= _IN_EACH_TAIL
    is_rare |= special.bdtr(count - rejections, count, 1 - level) <= _IN_EACH_TAIL
    is_far = abs(rate - level) > special.ndtri(1 - _IN_EACH_TAIL) * view["mcse"]
    differs = xr.where(view["test"].isin(warp_speed_tests(view)), is_far, is_rare)
    return differs & rate.notnull() & view["is_null"] & ~view["test"].isin(corrected_tests(view))


def rounded_up(error: float) -> str:
    """To two digits, so that "at most" stays true."""
    exact = Decimal(repr(error))
    return f"{exact.quantize(Decimal(10) ** (exact.adjusted() - 1), ROUND_CEILING):f}"


def _texts(values: Floats, errors: Floats, is_share: bool, digits: int | None) -> list[list[str]]:
    """Return each number and its error. The errors get more digits if they would read as 0."""
    if digits is None:
        pairs = (text.partition(" (") for text in written(values, errors, is_share))
        return [[value, error.removesuffix(")")] for value, _, error in pairs]
    noisy, of_errors = errors[(errors > 1e-7 * abs(values)) & np.isfinite(errors)], digits
    if noisy.size:
        of_errors = max(digits, -math.floor(math.log10(np.median(noisy))))
    return [
        [
            with_error(value, math.nan, digits).replace("inf", "∞"),
            with_error(error, math.nan, of_errors) if np.isfinite([value, error]).all() else "",
        ]
        for value, error in zip(values, errors, strict=True)
    ]


def _padded(texts: list[str]) -> list[str]:
    """Give numbers the same decimals, as in 0.0000 and 0.0005."""
    decimals = max(len(text.partition(".")[2]) for text in texts)
    if not all(map(is_plain_number, texts)) or decimals > _MOST_PADDING:
        return texts
    return [f"{Decimal(text):.{decimals}f}" for text in texts]


class Entries:
    """Gathers the entries of variables, which may differ in their dimensions.

    Attributes
    ----------
    headings : dict
        By facet, what a table calls it.
    keys : list
        The facets that are swept keys or a result's dimensions, in the study's order.
    largest_errors : dict
        By variable, of the entries that no one draw dominates.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout, self.entries = layout, list[Entry]()
        self.headings = {TEST: "Method", ALPHA: "Level", VARIABLE: "Measure"}
        self.keys: dict[str, None] = {}
        self.largest_errors: dict[Variable, float] = defaultdict(float)
        self._ranks: dict[str, dict[str, int]] = defaultdict(dict)

    def _choice(self, facet: str, name: str, text: str, title: str | None = None) -> Choice:
        ranks = self._ranks[facet]
        return Choice(ranks.setdefault(name, len(ranks)), name, text, title or text)

    def _choices(self, view: xr.Dataset, facet: str) -> xr.DataArray:
        labels, coordinate = Labels(view), view[facet]
        every = coordinate.values.ravel()
        if coordinate.ndim > 1 and every.dtype.kind in "fiu":  # Nobody chose an order for these.
            every = np.sort(every)
        values: dict[str, Any] = {label(value): value for value in every}
        titles = texts = [labels.value(facet, value) for value in values.values()]
        if facet == ALPHA:
            titles = texts = [percent(value) for value in values.values()]
        elif facet != TEST:
            self.headings[facet], texts = labels.key(facet), _padded(texts)
            titles = [labels.heading(facet, value) for value in values.values()]
        choices = {
            name: self._choice(facet, name, text, title)
            for name, text, title in zip(values, texts, titles, strict=True)
        }
        found = np.empty(coordinate.shape, object)
        for place, value in np.ndenumerate(coordinate.values):
            found[place] = choices[label(value)]
        return xr.DataArray(found, dims=coordinate.dims)

    def _marks(self, view: xr.Dataset, variable: Variable) -> Iterator[tuple[str, xr.DataArray]]:
        if self._layout.mark_sizes and variable.name == REJECTIONS.name:
            yield "*", differs_from_level(view)
        yield "†", variable.lacks_some(view) | (view["n_failed"] > 0)
        yield "‡", variable.dominated(view)

    def _written(
        self, view: xr.Dataset, variable: Variable, shown: Callable[[xr.DataArray], Array]
    ) -> list[list[str]]:
        digits = self._layout.digits
        digits = digits.get(variable.name) if isinstance(digits, dict) else digits
        values, errors = shown(variable.values(view)), shown(variable.errors(view))
        dominated = shown(variable.dominated(view))
        # A dominated mean's error would rob the others of their digits.
        usual = np.where(dominated, np.nan, errors)
        texts = _texts(values, usual, variable.is_share, digits)
        for i in np.flatnonzero(dominated):
            (texts[i],) = _texts(values[[i]], errors[[i]], variable.is_share, digits)
        if (largest := np.max(usual, where=np.isfinite(usual), initial=0)) > 0:
            self.largest_errors[variable] = max(self.largest_errors[variable], float(largest))
        return texts

    def add(self, view: xr.Dataset, variable: Variable) -> None:
        """All the variables of a view have the same dimensions."""
        self.keys |= dict.fromkeys(keys := keys_along(view, *swept(view)))
        facets = [TEST, *keys, *worked_out(view)]
        if variable.has_level:
            facets.append(ALPHA)
        else:
            view = view.isel(alpha=[0])
        sizes = dict(view["n_ok"].sizes)

        def flat(array: xr.DataArray) -> Array:
            return array.variable.set_dims(sizes).values.ravel()

        has_it = xr.DataArray(variable.tests_with_it(view), dims="test")
        is_shown = flat(has_it) & flat(is_kept(view))
        if (count := len(self.entries) + int(is_shown.sum())) > MOST_ENTRIES:
            raise InputError(
                f"this table would have {count:,} numbers or more, and the limit is "
                f"{MOST_ENTRIES:,}; select cells, as in n=50"
            )

        def shown(array: xr.DataArray) -> Array:
            return flat(array)[is_shown]

        texts, marks = self._written(view, variable, shown), np.full(is_shown.sum(), "", object)
        for mark, where in self._marks(view, variable):
            marks[shown(where)] += mark
        own = {VARIABLE: self._choice(VARIABLE, variable.name, variable.heading)}
        places = zip(*(shown(self._choices(view, facet)) for facet in facets), strict=True)
        values = shown(variable.values(view)).tolist()
        has_errors = self._layout.errors in ("beside", "below")
        for place, value, (text, error), mark in zip(places, values, texts, marks, strict=True):
            choices = dict(zip(facets, place, strict=True)) | own
            self.entries.append(Entry(choices, value, text, error if has_errors else "", mark))
