"""The random numbers of a MATLAB process in which no seed was set.

Its generator is MT19937 with the seed 5489, and its normals come from the ziggurat of Marsaglia and
Tsang (2000). Kernels take the generator's 32-bit `words`, and `at`, whose one entry is the next.
"""

import math

import numpy as np

from mcsim.core.arrays import Array, Floats
from mcsim.kernels.jit import inner

_SEED, _LAYERS = 5489, 256
_TAIL_START, _LAYER_AREA = 3.6541528853610088, 0.00492867323399


def first_words(count: int) -> Array:
    return np.random.RandomState(_SEED).randint(2**32, size=count, dtype=np.uint32)


def _layer_edges() -> Floats:
    edges = np.zeros(_LAYERS + 1)
    edges[-2:] = _TAIL_START, _LAYER_AREA / math.exp(-(_TAIL_START**2) / 2)
    for i in range(_LAYERS - 2, 0, -1):
        above = edges[i + 1]
        edges[i] = math.sqrt(-2 * math.log(_LAYER_AREA / above + math.exp(-(above**2) / 2)))
    return edges


_EDGES = _layer_edges()


@inner
def _two_words(words: Array, at: Array) -> tuple[int, int]:
    if at[0] + 2 > len(words):
        raise IndexError("the stream was cut too short")
    at[0] += 2
    return int(words[at[0] - 2]), int(words[at[0] - 1])


@inner
def uniform(words: Array, at: Array) -> float:
    a, b = _two_words(words, at)
    return ((a >> 5) * 2.0**26 + (b >> 6)) / 2.0**53


@inner
def _from_tail(words: Array, at: Array) -> float:
    while True:
        beyond = -math.log(uniform(words, at)) / _TAIL_START
        if -2 * math.log(uniform(words, at)) > beyond * beyond:
            return _TAIL_START + beyond


@inner
def normal(words: Array, at: Array) -> float:
    while True:
        a, b = _two_words(words, at)
        layer = np.int64(b >> 24) + 1
        outer, edge = _EDGES[layer], _EDGES[layer - 1]
        z = (((a >> 3) * 2.0**24 + (b & 0xFFFFFF)) / 2.0**52 - 1) * outer
        if abs(z) <= edge:
            return z
        if layer == _LAYERS:
            return math.copysign(_from_tail(words, at), z)
        low, high = math.exp(-outer * outer / 2), math.exp(-edge * edge / 2)
        if low + uniform(words, at) * (high - low) < math.exp(-z * z / 2):
            return z


@inner
def _gamma(words: Array, at: Array, shape: float) -> float:
    """Marsaglia and Tsang's method, with the uniform drawn before the normal."""
    u, boost = uniform(words, at), 1.0
    if shape < 1:
        boost, shape = uniform(words, at) ** (1 / shape), shape + 1
    d = shape - 1 / 3
    while True:
        z, cube = 0.0, 0.0
        while cube <= 0:
            z = normal(words, at)
            cube = (1 + z / math.sqrt(9 * d)) ** 3
        if math.log(u) < z * z / 2 + d * (1 - cube + math.log(cube)):
            return d * cube * boost
        u = uniform(words, at)


@inner
def fill_uniforms(words: Array, at: Array, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = uniform(words, at)


@inner
def fill_normals(words: Array, at: Array, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = normal(words, at)


@inner
def fill_students(words: Array, at: Array, df: float, out: Floats) -> None:
    """All the normals come first, and then all the gammas."""
    fill_normals(words, at, out)
    for i in range(len(out)):
        out[i] *= math.sqrt(df / (2 * _gamma(words, at, df / 2)))
