"""Tests as plain functions. They need arrays only, and work without a study.

Each takes one sample, `y` (n,) and `x` (n,) or (n, k), or a batch with a leading replication axis.
Row t of `x` holds the regressors that meet y[t], without a constant column. A single sample on
which a test is undefined raises InputError; in a batch its p-value is NaN. `dfgls` takes y alone.

Granger causality is in `mcsim.inference.causality`, backtests are in `mcsim.inference.risk`, and
least squares with robust errors is in `mcsim.inference.linear`.
"""

from importlib import import_module
from types import ModuleType

from mcsim.inference.envelopes.exact_envelope import alternative_with_power, exact_envelope
from mcsim.inference.envelopes.full_envelope import envelope_full
from mcsim.inference.envelopes.sign_envelope import envelope
from mcsim.inference.regions.confidence_region import (
    ConfidenceRegion,
    confidence_region,
    projection_interval,
)
from mcsim.inference.regression.ivx import ivx
from mcsim.inference.regression.t_tests import t_test, white_test
from mcsim.inference.regression.wild_bootstrap import wild_bootstrap
from mcsim.inference.results import BoundsResult, Estimate, TestResult
from mcsim.inference.signs.campbell_dufour import cd95, signed_rank
from mcsim.inference.signs.dependent_pos import markov_pos, pcc_pos
from mcsim.inference.signs.forward_sign import forward_sign
from mcsim.inference.signs.pooled_sign import pooled_sign
from mcsim.inference.signs.pos import pos, ss_pos
from mcsim.inference.unit_root import UnitRootResult, dfgls

__all__ = [
    "BoundsResult",
    "ConfidenceRegion",
    "Estimate",
    "TestResult",
    "UnitRootResult",
    "alternative_with_power",
    "cd95",
    "confidence_region",
    "dfgls",
    "envelope",
    "envelope_full",
    "exact_envelope",
    "forward_sign",
    "ivx",
    "markov_pos",
    "pcc_pos",
    "pooled_sign",
    "pos",
    "projection_interval",
    "signed_rank",
    "ss_pos",
    "t_test",
    "white_test",
    "wild_bootstrap",
]


def __getattr__(name: str) -> ModuleType:
    if name in ("causality", "linear", "risk"):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
