"""Least squares and two-stage least squares with robust errors, for one sample or a batch.

Unlike the tests in `mcsim.inference`, they add no constant: give x a column of ones.
"""

from mcsim.inference.linear.bootstrap import wild_cluster as wild_cluster  # The test in a study.
from mcsim.inference.linear.bootstrap import wild_cluster_bootstrap
from mcsim.inference.linear.estimators import Fit, ols, tsls

__all__ = ["Fit", "ols", "tsls", "wild_cluster_bootstrap"]
