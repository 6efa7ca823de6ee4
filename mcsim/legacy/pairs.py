"""Samples that are a pair (y, x), which is read as a regression's."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcsim.core.binding import Arguments, Batch, Signature
from mcsim.core.exceptions import ContractError
from mcsim.core.samples import Sample
from mcsim.legacy.conventions import FACTS, Chosen

NOT_FINITE = "the DGP gave a sample that is not finite"
PAIR = ("y", "x")


def _regression_sample(y: Any, x: Any) -> Sample | None:
    """Return a batch's y as (rows, n) and its x as (rows, n, k), if they can be."""
    try:
        y, x = np.asarray(y, dtype=float), np.asarray(x, dtype=float)
    except (TypeError, ValueError):
        return None
    fits = y.ndim == 2 and x.ndim <= 3 and x.shape[:2] == y.shape and x.size
    return Sample(y, x.reshape(*y.shape, -1)) if fits else None


@dataclass(frozen=True)
class PairBatch(Batch):
    """Regression samples, which a method takes as its first two arguments, whatever their names.

    Attributes
    ----------
    guessed : tuple of str or None
        The facts that were read off a function's options; None if the DGP stated them itself.
    withheld : tuple of str
        The facts that only a user's method gets, since it asked for the DGP's option by name.
    """

    samples: Sample
    guessed: tuple[str, ...] | None = None
    withheld: tuple[str, ...] = ()

    @classmethod
    def of_function(cls, y: Any, x: Any, dgp: Chosen) -> PairBatch:
        """Take the stacked pairs of a user's function."""
        if (samples := _regression_sample(y, x)) is None:
            raise ContractError(
                "returned a pair, which is read as y of shape (n,) and x of shape (n,) or (n, k), "
                f"in numbers; got {np.shape(y)[1:]} and {np.shape(x)[1:]}. For other data return "
                'a mapping, as in {"a": a, "b": b}'
            )
        names = ("alternative", *FACTS)
        context = {name: value for name, value in dgp.options.items() if name in names}
        beta0 = np.asarray(context.get("beta0", 0.0) if dgp.shifts else 0.0, dtype=float)
        null_mean = (samples.x * beta0).sum(axis=2) if beta0.any() else None
        withheld = () if dgp.shifts else ("beta0",)
        guessed = tuple(name for name in context if name not in withheld)
        return cls(replace(samples, context=context, null_mean=null_mean), guessed, withheld)

    @property
    def facts(self) -> Mapping[str, float]:  # type: ignore[override]
        return self.samples.facts

    @property
    def as_drawn(self) -> Sample:
        return self.samples

    def __len__(self) -> int:
        return len(self.samples.y)

    def rows(self, which: slice) -> PairBatch:
        return PairBatch(self.samples.rows(which), self.guessed, self.withheld)

    def sample(self, row: int) -> dict[str, Any]:
        return {"y": self.samples.y[row], "x": self.samples.x[row]}

    def unusable(self) -> dict[int, str]:
        y, x = self.samples.y, self.samples.x
        with np.errstate(over="ignore", invalid="ignore"):
            if np.isfinite(y.sum() + x.sum()):
                return {}
        finite = np.isfinite(y).all(axis=1) & np.isfinite(x).all(axis=(1, 2))
        return dict.fromkeys(np.flatnonzero(~finite).tolist(), NOT_FINITE)

    def needed_by(self, signature: Signature) -> PairBatch:
        if "truth" in signature.takes:
            return self
        return replace(self, samples=replace(self.samples, truth=None))

    def bind(self, signature: Signature) -> Arguments:
        if signature.positional < 2 and not signature.variadic:
            raise ContractError(
                f"is {signature.text}, but the DGP returns a pair, so it must take the sample "
                'first: (y, x). A DGP that returns a mapping, as in {"y": y, "x": x}, lets a '
                "method take only some parts"
            )
        samples, guesses = self.samples, ["pair"] if self.guessed is not None else []
        y, x = samples.y, samples.x
        tests_zero = "beta0" not in signature.takes and not signature.estimates
        if signature.on_series:
            y, x = samples.same_dates()
        elif samples.null_mean is not None and tests_zero:
            y = y - samples.null_mean
            if self.guessed is not None:
                guesses.append("shifted")
        hidden = self.withheld if signature.built_in else ()
        wanted = (name for name in signature.takes if name not in hidden)
        facts = {name: samples.context[name] for name in wanted if name in samples.context}
        if signature.built_in:
            guesses += _guesses_for_built_in(signature, facts, self.guessed or ())
        else:
            y, x = y.copy(), x.copy()
        named: dict[str, Any] = {}
        if "truth" in signature.takes and (signature.batched or samples.truth is None):
            facts["truth"] = samples.truth
        elif "truth" in signature.takes and samples.truth is not None:
            named["truth"] = [samples.truth.rows(slice(i, i + 1)) for i in range(len(self))]
        return Arguments([y, x], named, facts, tuple(guesses))

    def changed_by(self, signature: Signature, arguments: Arguments) -> list[str]:
        pairs = zip(PAIR, self.bind(signature).positional, arguments.positional, strict=True)
        return [name for name, before, after in pairs if not np.array_equal(before, after)]


def _guesses_for_built_in(
    signature: Signature, facts: Collection[str], guessed: Collection[str]
) -> Iterator[str]:
    for name in FACTS:
        if name in signature.takes and name not in signature.chosen:
            if name in guessed:
                yield f"given:{name}"
            elif name not in facts:
                yield f"lacks:{name}"


def bind_built_in(parts: Mapping[str, Any], signature: Signature) -> Arguments:
    """Give a built-in method the stacked parts y and x of any data, just as they are."""
    y, x = (np.asarray(parts[name]) for name in PAIR)
    samples = _regression_sample(y[..., 0] if y.shape[2:] == (1,) else y, x)
    if samples is None:
        raise ContractError(
            "needs y of shape (n,) and x of shape (n,) or (n, k), in numbers; the DGP's have "
            f"shapes {y.shape[1:]} and {x.shape[1:]}"
        )
    return PairBatch(replace(samples, series=(samples.y, samples.x))).bind(signature)
