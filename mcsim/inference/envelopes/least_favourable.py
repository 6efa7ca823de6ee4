"""The weights of a nearly least favourable mixture, by Elliott, Müller and Watson's iteration."""

import numpy as np
from scipy.special import logsumexp

from mcsim.core.arrays import Array, Floats

_ITERATIONS, _STEP = 400, 2.0  # As in the paper.
_ROUNDING = 1e-9  # Far more than rounding does to a log density.
_SAFE_TRAVEL = 300.0  # Log weights within this of zero neither overflow nor vanish.


class _Decisions:
    """Which samples the mixture's test rejects, as its log weights move from zero.

    The mixture's log density moves no further than the log weights do. So a sample is looked at
    again only when they have travelled as far as it lay from the critical value.
    """

    def __init__(self, densities: Floats, level: float) -> None:
        alternative = densities[0]
        self._relative = np.exp(densities[1:])
        self._excess = alternative - np.quantile(alternative.clip(-1e6, 1e6), 1 - level)
        self._logs, self._travel = np.zeros(len(self._relative)), 0.0
        self._due_at = np.zeros(len(alternative))
        self.rejects: Array = np.zeros(len(alternative), bool)

    def move_to(self, logs: Floats) -> None:
        self._travel += np.abs(logs - self._logs).max()
        self._logs = logs
        if self._travel > _SAFE_TRAVEL:
            self._decide_all()
            return
        (due,) = (self._due_at <= self._travel).nonzero()
        margins = self._excess[due] - np.log(self._relative.T.take(due, axis=0) @ np.exp(logs))
        room = np.abs(margins) - _ROUNDING
        self.rejects[due], self._due_at[due] = margins > 0, self._travel + room
        if (room <= 0).any():  # Rounding decides a tie, so it must not depend on which were due.
            self._decide_all()

    def _decide_all(self) -> None:
        top = self._logs.max()
        self.rejects = self._excess > np.log(np.exp(self._logs - top) @ self._relative) + top


def least_favourable(densities: Floats, weights: Floats, level: float) -> Floats:
    """Return log weights. Each rises while the test rejects too often under its law.

    `densities` are in logs, by law and sample, with the alternative first; in each sample the
    null laws' add up to 1. `weights` make the samples stand for each null law.
    """
    decisions, logs = _Decisions(densities, level), np.zeros(len(weights))
    steps: dict[bytes, Floats] = {}  # The iteration keeps coming back to the same few tests.
    for _ in range(_ITERATIONS):
        decisions.move_to(logs)
        test = np.packbits(decisions.rejects).tobytes()
        if test not in steps:
            steps[test] = _STEP * (weights @ decisions.rejects - level)
        logs = logs + steps[test]
    return logs - logsumexp(logs)
