"""The time that some calls took."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass
class Stopwatch:
    """Seconds on the clock, and the number of replications that they were spent on."""

    seconds: float = 0.0
    calls: int = 0

    @contextmanager
    def timing(self, calls: int) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.seconds += time.perf_counter() - started
        self.calls += calls

    @contextmanager
    def leaving_out(self, calls: int = 0) -> Iterator[None]:
        """Within `timing`, for a first call or a check."""
        started = time.perf_counter()
        yield
        self.seconds -= time.perf_counter() - started
        self.calls -= calls

    def add(self, other: "Stopwatch") -> None:
        if other.calls:
            self.seconds += other.seconds
            self.calls += other.calls

    @property
    def per_call(self) -> float:
        return self.seconds / self.calls if self.calls else math.nan
