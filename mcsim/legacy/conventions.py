"""The conventions of the first release, which was built around one regression.

Its programs keep working because this module reads meaning off names: an option called `beta`, a
pair (y, x), "envelope" in a label. Each such guess yields to a declaration, and has a sentence here
that a run prints. No other package of the runner knows of β, intercepts or error laws.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Protocol

from mcsim.core.exceptions import InputError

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

_USUAL_OPTIONS = {"n": 50, "beta": 0.0}


class Chosen(Protocol):
    """What the conventions read of a study's DGP or error law."""

    @property
    def name(self) -> str: ...
    @property
    def target(self) -> str: ...
    @property
    def is_plug_in(self) -> bool: ...
    @property
    def options(self) -> Mapping[str, Any]: ...
    @property
    def takes(self) -> Sequence[str]: ...
    @property
    def null(self) -> Mapping[str, Any]: ...
    @property
    def shifts(self) -> bool: ...
    @property
    def guesses(self) -> Sequence[str]: ...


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


def check_guessed_null(dgp: Chosen, codes: Collection[str]) -> None:
    """Only a pair is shifted to `beta0`, so for other data that guess would match no test."""
    if dgp.shifts and "null" in dgp.guesses and "pair" not in codes:
        raise InputError(
            f"{dgp.name} has options beta and beta0, and their names do not tell the null "
            "hypothesis. State it, as in hypothesis: {beta: 0} or {beta: beta0}"
        )


def guess_bound(label: str) -> bool:
    return "envelope" in label


#: The first two parameters of a backtest. A wrong `p` would look like a wrong forecast.
BACKTEST = ("returns", "var")


def needed_despite_default(named: Sequence[str]) -> list[str]:
    """Name what a built-in must be told in a study."""
    return ["p"] if tuple(named[:2]) == BACKTEST else []


# What a run says of these guesses. Each sentence ends with the way to declare the matter.


def about_dgp(code: str, dgp: Chosen, null: str) -> str | None:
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


def about_methods(code: str, labels: list[str], dgps: Sequence[Chosen]) -> str | None:
    """Return the sentence for the methods that share a guess, if it is worth one."""
    kind, _, option = code.partition(":")
    users = [dgp for dgp in dgps if dgp.is_plug_in]
    who, key, one = ", ".join(labels), f"tests.{labels[0]}", len(labels) == 1
    fit, test = ("fits", "tests") if one else ("fit", "test")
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
            f"{who} {fit} no intercept to this DGP's data. If the model has one, set "
            f"{key}.intercept=true; =false silences this note."
        )
    has_other_null = any(value != 0 for dgp in users for value in dgp.null.values())
    if code == "lacks:beta0" and has_other_null:
        return (
            f"{who} {test} that the slopes are 0, whatever `hypothesis` says. Set "
            f"{key}.beta0 to their value under the null."
        )
    if kind == "own_null":
        return (
            f"{who} {test} the DGP's own null hypothesis, whatever `hypothesis` says. "
            "dgp.beta0 moves that of a regression."
        )
    if kind == "bound":
        return (
            f"{who} {'was' if one else 'were'} taken for an envelope, and not a rival, "
            f"because that word is in the name. Set {key}.bound=true or false."
        )
    return None


def about_liberal_cells(cells: list[str], inputs: Mapping[str, Sequence[Chosen]]) -> str:
    """The standard battery's mixture surprises those who take it for symmetric."""
    has_mixture = any(law.target == "mcsim.dgp.Mixture" for law in inputs["errors"])
    is_cause = has_mixture and any("mixture" in cell.lower() for cell in cells)
    return "The mixture is skewed: its median is zero, but it has no mean." if is_cause else ""
