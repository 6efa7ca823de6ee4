"""Brings a regression's arrays into the shapes that the kernels take."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from mcsim.core.arrays import Floats, frozen
from mcsim.core.exceptions import InputError
from mcsim.inference.batches import as_floats, require_finite, require_same_index


@dataclass(frozen=True)
class Samples:
    """`y` is (rows, n). `x` and `z` are (rows, n, columns), or (1, n, columns) if shared.

    Without instruments, `z` has no columns.
    """

    y: Floats
    x: Floats
    z: Floats
    single: bool

    @property
    def n(self) -> int:
        return self.x.shape[1]

    @property
    def k(self) -> int:
        return self.x.shape[2]


def require_aligned(**arrays: Any) -> None:
    """Each pandas object must have the index of the first. Only x and z may lag behind it."""
    names = [name for name, values in arrays.items() if hasattr(values, "iloc")]
    for name in names[1:]:
        first, other = names[0], name
        if (first, other) == ("x", "groups"):
            first, other = other, first
        may_lag = other != "groups"
        require_same_index(arrays[first], arrays[other], may_lag, f"{names[0]} and {name}")


def _outcomes(y: ArrayLike) -> Floats:
    values = as_floats("y", y)
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim == 2 and hasattr(y, "columns"):
        raise InputError(
            f"y is a DataFrame with {values.shape[1]} columns. Choose one, or pass a batch as an "
            "array with a sample in each row"
        )
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(f"y has shape {values.shape}; expected (n,), or (rows, n) for a batch")
    return values


def _columns(name: str, given: ArrayLike, y: Floats) -> Floats:
    values, n = as_floats(name, given), y.shape[-1]
    shape = values.shape
    if values.ndim == 1:
        values = values[None, :, None]
    elif shape == y.shape and not hasattr(given, "columns"):
        # This holds for a square y too: a shared (n, n) would have too many columns to fit.
        values = values[:, :, None]
    elif values.ndim == 2:
        values = values[None]
    elif y.ndim == 1:
        raise InputError(f"y has shape {y.shape} and {name} {shape}; expected ({n},) or ({n}, k)")
    if values.ndim != 3 or values.shape[:2] not in ((1, n), y.shape) or not values.size:
        expected = f"({n},) or ({n}, k)"
        if y.ndim == 2:
            expected += f" for all samples, or ({len(y)}, {n}) or ({len(y)}, {n}, k) for each"
        raise InputError(f"y has shape {y.shape} and {name} {shape}; expected {expected}")
    if values.shape[2] >= n:
        raise InputError(
            f"n = {n} observations are too few for the {values.shape[2]} columns of {name}"
        )
    if values.strides[0] == 0:  # A broadcast design need be neither copied nor factored again.
        values = values[:1]
    return frozen(values)


def as_samples(y: ArrayLike, x: ArrayLike, z: ArrayLike | None = None) -> Samples:
    outcomes = _outcomes(y)
    regressors = _columns("x", x, outcomes)
    instruments = frozen(regressors[:1, :, :0]) if z is None else _columns("z", z, outcomes)
    single = outcomes.ndim == 1
    return Samples(frozen(outcomes[None] if single else outcomes), regressors, instruments, single)


def require_finite_sample(samples: Samples) -> None:
    require_finite("y", samples.y[0])
    require_finite("x", samples.x[0])
    if samples.z.size:
        require_finite("z", samples.z[0])
