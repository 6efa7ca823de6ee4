"""Monte Carlo size and power studies of econometric tests."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mcsim.core.exceptions import InputError, RunError
from mcsim.core.markers import batched, global_random, on_series
from mcsim.core.release import VERSION

if TYPE_CHECKING:
    from mcsim.api import (
        compare,
        draws,
        history,
        load,
        merge,
        plot,
        reach,
        response_surface,
        run,
        simulate,
        solve,
        stress,
        table,
        timings,
        verdict,
    )

__version__ = VERSION
__all__ = [
    "InputError",
    "RunError",
    "batched",
    "compare",
    "draws",
    "global_random",
    "history",
    "load",
    "merge",
    "on_series",
    "plot",
    "reach",
    "response_surface",
    "run",
    "simulate",
    "solve",
    "stress",
    "table",
    "timings",
    "verdict",
]


def __getattr__(name: str) -> Any:
    # The numeric stack takes seconds to import, which `mcsim --help` must not pay.
    if name in ("dgp", "inference"):
        return import_module(f"mcsim.{name}")
    if name in __all__:
        return getattr(import_module("mcsim.api"), name)
    raise AttributeError(f"module 'mcsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "dgp", "inference"]
