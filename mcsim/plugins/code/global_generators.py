"""The global random generators of NumPy, `random` and numba, for code that draws from those."""

import random
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from mcsim.kernels.jit import kernel

_WORD = 2**32


@kernel
def _seed_compiled(for_numpy: int, for_random: int) -> None:
    np.random.seed(for_numpy)  # noqa: NPY002
    random.seed(for_random)


def seed_globals(key: int, replication: int) -> None:
    """Each gets a seed of its own: they are the same algorithm, and would repeat each other."""
    words = [*divmod(key, _WORD), *divmod(replication, _WORD)]
    np.random.seed([*words, 0])  # noqa: NPY002
    random.seed(f"{key} {replication}")
    _seed_compiled(random.getrandbits(32), random.getrandbits(32))


def global_state() -> tuple[object, ...]:
    state = np.random.get_state(legacy=False)["state"]  # noqa: NPY002
    return [np.asarray(value).tobytes() for value in state.values()], random.getstate()


@contextmanager
def restoring_globals(is_needed: bool) -> Iterator[None]:
    """Leave the session's own generators where they were."""
    if not is_needed:
        yield
        return
    of_numpy, of_random = np.random.get_state(legacy=False), random.getstate()  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(of_numpy)  # noqa: NPY002
        random.setstate(of_random)
