"""Random numbers inside kernels. A stream is a one-element uint64 array that holds its state."""

import numpy as np
from numba.extending import register_jitable

from mcsim.core.arrays import Seeds
from mcsim.core.jit import inline
from mcsim.core.streams import GOLDEN_GAMMA, mix

register_jitable(mix)


@inline
def next_bits(stream: Seeds) -> np.uint64:
    """Advance a SplitMix64 stream and return 64 random bits."""
    stream[0] += GOLDEN_GAMMA
    return mix(stream[0])


@inline
def next_uniform(stream: Seeds) -> float:
    """Return a uniform on the open interval (0, 1)."""
    return ((next_bits(stream) >> np.uint64(12)) + 0.5) * 2.0**-52
