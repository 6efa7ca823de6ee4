"""The conventions of the first release, which was built around one regression.

Its programs keep working because this module reads meaning off names: an option called `beta`, a
pair (y, x), "envelope" in a label. Each such guess yields to a declaration, and has a sentence here
that a run prints. No other module of the runner knows of β, intercepts or error laws.
"""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mcsim.core.binding import Arguments, Batch, Signature
from mcsim.core.exceptions import ContractError, InputError
from mcsim.core.interfaces import ErrorLaw, Errors, as_error_law
from mcsim.core.samples import Sample

if TYPE_CHECKING:
    from mcsim.study.model import Component

#: Config groups whose choice a DGP gets if it names the group, and what their members are called.
DGP_INPUTS = {"errors": "error law"}
#: What the function behind such a choice gets if it names it.
INPUT_SUPPLIES = ("rng", "size", "n")

#: Facts that a method gets from the DGP if it names them, unless its own option says otherwise.
FACTS = ("beta0", "intercept", "mu0", "mean")
#: The same, for what can never be an option.
ORACLES = ("truth", "process")

#: An option that only aims at a value of another, which readers want to see in its place.
STANDS_FOR = {"envelope_power": "beta"}
#: What power is followed along, if a study has it and nothing else is asked for.
USUAL_EFFECT = "beta"

NOT_FINITE = "the DGP gave a sample that is not finite"
_USUAL_OPTIONS = {"n": 50, "beta": 0.0}


# What is read off the names in a config.


def sample_size(options: Mapping[str, Any]) -> int:
    """Blocks of replications, and estimates of cost, go by the option `n`."""
    n = options.get("n")
    return min(n, 2**62) if isinstance(n, int) and n > 0 else 1


def usual_options(without_default: Collection[str]) -> dict[str, Any]:
    return {name: value for name, value in _USUAL_OPTIONS.items() if name in without_default}


def guess_null(options: Collection[str]) -> dict[str, Any]:
    return {"beta": "beta0" if "beta0" in options else 0} if "beta" in options else {}


def shifts_data(null: Mapping[str, Any]) -> bool:
    """Whether a function's `beta0` is the null value of its slopes, and so is taken off y."""
    return null.get("beta") == "beta0"


def could_shift(options: Mapping[str, Any]) -> bool:
    """Format 1 took any `beta0` off y, so results with and without that need different keys."""
    return options.get("beta0") not in (None, 0)


def check_guessed_null(dgp: Component, codes: Collection[str]) -> None:
    """Only a pair is shifted to `beta0`, so for other data that guess would match no test."""
    if dgp.shifts and "null" in dgp.guesses and "pair" not in codes:
        raise InputError(
            f"{dgp.name} has options beta and beta0, and their names do not tell the null "
            "hypothesis. State it, as in hypothesis: {beta: 0} or {beta: beta0}"
        )


def guess_bound(label: str) -> bool:
    return "envelope" in label


def spell_out_format1(study: dict[str, Any]) -> dict[str, Any]:
    """Add to a stored study what that format left to these conventions."""
    study = copy.deepcopy({key: value for key, value in study.items() if key != "numerics"})
    functions = [dgp for dgp in study["dgp"] if "rng" in dgp["takes"]]
    for dgp in functions:
        dgp |= {"shifts": True, "guesses": ["null"] * bool(dgp["null"])}
    is_swept = any(axis["key"] == "dgp.beta0" for axis in study["axes"])
    is_shifted = any(is_swept or could_shift(dgp["options"]) for dgp in functions)
    for test in study["tests"]:
        was_shifted = is_shifted and "beta0" not in test["takes"] and test["returns"] != "estimate"
        test |= {"bound": guess_bound(test["name"]), "guesses": ["shifted"] * was_shifted}
    return study


SHIFT_CONFLICT = (
    "it and this study differ on whether dgp.beta0 is the null value of the slope, which is taken "
    "off y"
)


# Error laws.


@dataclass(frozen=True)
class _FunctionLaw(ErrorLaw):
    """A user's `f(rng, size)`, for an array of that shape, or `f(rng, n)` for one series."""

    function: Callable[..., Any]
    component: Component
    arguments: dict[str, Any]

    @property
    def _name(self) -> str:
        return self.component.name

    def draw(self, rng: np.random.Generator, size: int, n: int) -> Errors:
        offered = {"rng": rng, "n": n, "size": (size, n)}
        arguments = self.arguments | {name: offered[name] for name in self.component.takes}
        if "size" in arguments:
            values = np.asarray(self.function(**arguments), dtype=float)
        else:
            values = np.array([self.function(**arguments) for _ in range(size)], dtype=float)
        if values.shape != (size, n):
            raise InputError(f"the error law {self._name} must return n = {n} errors a sample")
        return Errors(values)


def _draw_from(law: Any, rng: np.random.Generator, size: Any) -> Any:
    return law.rvs(size=size, random_state=rng)


def input_function(choice: Any) -> Any:
    """Let a frozen SciPy distribution serve as an error law."""
    return partial(_draw_from, choice) if hasattr(choice, "rvs") else choice


def build_input(make: Any, component: Component, arguments: dict[str, Any]) -> Any:
    if inspect.isclass(make):
        return as_error_law(make(**arguments))
    return _FunctionLaw(make, component, arguments)


# A pair (y, x).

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
    def of_function(cls, y: Any, x: Any, dgp: Component) -> PairBatch:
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
        samples, guesses = self.samples, ["pair"] * (self.guessed is not None)
        y, x = samples.y, samples.x
        tests_zero = "beta0" not in signature.takes and not signature.estimates
        if signature.on_series:
            y, x = samples.same_dates()
        elif samples.null_mean is not None and tests_zero:
            y = y - samples.null_mean
            guesses += ["shifted"] * (self.guessed is not None)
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


#: The first two parameters of a backtest. A wrong `p` would look like a wrong forecast.
BACKTEST = ("returns", "var")


def needed_despite_default(named: Sequence[str]) -> list[str]:
    """Name what a built-in must be told in a study."""
    return ["p"] * (tuple(named[:2]) == BACKTEST)


# What a run says of these guesses. Each sentence ends with the way to declare the matter.


def about_dgp(code: str, dgp: Component, null: str) -> str | None:
    """`null` is the DGP's null hypothesis in words."""
    kind, _, option = code.partition(":")
    if kind == "null":
        return (
            f"The null hypothesis was assumed to be {null}, since {dgp.name} has an option of that "
            "name. State it with `hypothesis`, as in hypothesis: {beta: 1}."
        )
    if kind == "usual":
        return (
            f"{dgp.name}'s option {option} has no default, and was assumed to be "
            f"{_USUAL_OPTIONS[option]:g}. Set dgp.{option}."
        )
    return None


def about_methods(code: str, labels: list[str], dgps: list[Component]) -> str | None:
    """Return the sentence for the methods that share a guess, if it is worth one."""
    kind, _, option = code.partition(":")
    users = [dgp for dgp in dgps if dgp.source]
    who, key, one = ", ".join(labels), f"tests.{labels[0]}", len(labels) == 1
    if kind == "pair":
        return (
            "The DGP's pair was read as a regression's (y, x), with x of shape (n, k). To name "
            'its parts, return a mapping, as in {"y": y, "x": x}.'
        )
    if kind == "shifted":
        return (
            f"y was changed for {who}: beta0 times x was subtracted, since the DGP's beta0 is "
            "taken as the null value of its beta. If it is not, rename it, or state the null "
            "without it, as in hypothesis: {beta: 0}."
        )
    if kind == "given":
        return (
            f"The DGP's option {option} was given to {who} as the option of that name. Set "
            f"{key}.{option} to decide it yourself."
        )
    if code == "lacks:intercept" and users:
        return (
            f"{who} fit{'s' * one} no intercept to this DGP's data. If the model has one, set "
            f"{key}.intercept=true; =false silences this note."
        )
    has_other_null = any(value != 0 for dgp in users for value in dgp.null.values())
    if code == "lacks:beta0" and has_other_null:
        return (
            f"{who} test{'s' * one} that the slopes are 0, whatever `hypothesis` says. Set "
            f"{key}.beta0 to their value under the null."
        )
    if kind == "own_null":
        return (
            f"{who} test{'s' * one} the DGP's own null hypothesis, whatever `hypothesis` says. "
            "dgp.beta0 moves that of a regression."
        )
    if kind == "bound":
        return (
            f"{who} {'was' if one else 'were'} taken for a bound on power, and not a rival, "
            f"because of the word 'envelope'. Set {key}.bound=true or false."
        )
    return None


def about_liberal_cells(cells: list[str], inputs: Mapping[str, list[Component]]) -> str:
    """The standard battery's mixture surprises those who take it for symmetric."""
    has_mixture = any(law.target == "mcsim.dgp.Mixture" for law in inputs["errors"])
    is_cause = has_mixture and any("mixture" in cell.lower() for cell in cells)
    return "The mixture is skewed: its median is zero, but it has no mean." if is_cause else ""
