"""Tests as plain functions. They need arrays only, and work without a study.

Each takes one sample, `y` (n,) and `x` (n,) or (n, k), or a batch with a leading replication axis.
Row t of `x` holds the regressors that meet y[t], without a constant column. A single sample on
which a test is undefined raises InputError; in a batch its p-value is NaN. Granger causality is
in `mcsim.inference.causality`.
"""

from mcsim.inference.bootstrap_t import wild_bootstrap
from mcsim.inference.campbell_dufour import cd95, signed_rank
from mcsim.inference.classical import t_test, white_test
from mcsim.inference.dependent_signs import markov_pos, pcc_pos
from mcsim.inference.exact_power import alternative_with_power, exact_envelope
from mcsim.inference.full_envelope import envelope_full
from mcsim.inference.instrumental import ivx
from mcsim.inference.point_optimal import envelope, pos, ss_pos
from mcsim.inference.pooled import pooled_sign
from mcsim.inference.regions import ConfidenceRegion, confidence_region, projection_interval
from mcsim.inference.results import BoundsResult, Estimate, TestResult

__all__ = [
    "BoundsResult",
    "ConfidenceRegion",
    "Estimate",
    "TestResult",
    "alternative_with_power",
    "cd95",
    "confidence_region",
    "envelope",
    "envelope_full",
    "exact_envelope",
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
