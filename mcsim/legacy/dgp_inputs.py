"""Users' functions and SciPy's distributions as the error law of a DGP."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mcsim.core.exceptions import InputError
from mcsim.core.interfaces import ErrorLaw, Errors, as_error_law
from mcsim.legacy.conventions import Chosen


@dataclass(frozen=True)
class _FunctionLaw(ErrorLaw):
    """A user's `f(rng, size)`, for an array of that shape, or `f(rng, n)` for one series."""

    function: Callable[..., Any]
    component: Chosen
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


def build_input(make: Any, component: Chosen, arguments: dict[str, Any]) -> Any:
    if inspect.isclass(make):
        return as_error_law(make(**arguments))
    return _FunctionLaw(make, component, arguments)
