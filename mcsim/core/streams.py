"""Random streams that belong to a replication, not to a worker or a batch."""

import ctypes
import hashlib
import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcsim.core.arrays import Array, Seeds, frozen

GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)
#: The length of Philox's state in memory, and the place of the replication's number in it.
_WORDS, REPLICATION_WORD = 14, 12


def digest(*parts: Any) -> int:
    """Hash plain data to 64 bits, alike in every process and release."""
    text = json.dumps(parts, sort_keys=True, separators=(",", ":"))
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little")


def mix(state: Any) -> Any:
    """The output function of Java's SplitMix (Steele, Lea and Flood 2014), on uint64 or arrays."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


def block_generator(key: int, block: int) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64DXSM([key, block]))


class ReplicationGenerator:
    """One Generator that jumps to any replication's own stream in under a microsecond."""

    def __init__(self, key: int) -> None:
        self._bits = np.random.Philox(key=key)
        state: Any = self._bits.state
        # NumPy reads lists quicker than its own arrays.
        words = {name: array.tolist() for name, array in state["state"].items()}
        self._state = state | {"state": words, "buffer": state["buffer"].tolist()}
        self._counter = words["counter"]
        self._generator = np.random.Generator(self._bits)

    def at(self, replication: int) -> np.random.Generator:
        self._counter[2] = replication
        self._bits.state = self._state
        return self._generator

    def words(self) -> Array | None:
        """Return the generator's own memory, so that compiled code can jump as `at` does.

        NumPy does not promise its layout. If that is not the known one, it returns None.
        """
        address = self._bits.ctypes.state_address
        if not 0 < address - id(self._bits) <= type(self._bits).__basicsize__ - 8 * _WORDS:
            return None
        words = np.ctypeslib.as_array((ctypes.c_uint64 * _WORDS).from_address(address))
        state: Any = self._bits.state
        key, counter = state["state"]["key"].tolist(), state["state"]["counter"].tolist()
        buffer = [state["buffer_pos"], *state["buffer"].tolist()]
        spare = state["has_uint32"] | state["uinteger"] << 32
        known = [address + 80, address + 64, *buffer, spare, *key, *counter]
        return words if words.tolist() == known else None


@dataclass(frozen=True)
class RowStreams:
    """The streams of consecutive replications, which a study passes as `rng` to built-in tests."""

    key: int
    start: int


RandomSource = np.random.Generator | RowStreams | int | None


def row_seeds(rng: RandomSource, rows: int) -> Seeds:
    """Return one seed for each row of a batch, for use in compiled code."""
    if isinstance(rng, RowStreams):
        replications = np.arange(rng.start, rng.start + rows, dtype=np.uint64)
        seeds = mix(np.uint64(rng.key) + replications * GOLDEN_GAMMA)
    else:
        seeds = np.random.default_rng(rng).integers(2**64, size=rows, dtype=np.uint64)
    return frozen(seeds, np.uint64)


def row_uniforms(seeds: Seeds) -> np.ndarray:
    """Return one uniform on (0, 1) a seed, apart from the numbers a kernel draws from it."""
    return ((mix(seeds) >> np.uint64(12)) + 0.5) * 2.0**-52
