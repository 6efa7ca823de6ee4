"""A small project that can be edited, for the tests of versions, `drop` and `merge`."""

import importlib
import re
import sys
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr
from helpers import unit_files

import mcsim
from mcsim.store.cutting import Part, cut, write_unit
from mcsim.store.folder import Store
from mcsim.store.units import read_header

CODE = '''\
"""{remark}"""
import numpy as np

WEIGHT = float(np.loadtxt("weight.txt"))


def model(rng, n=4, mu=0.0, sd={sd}):  # {remark}
    return mu + sd * rng.normal(size=n) * {spread}


def shrink(value):
    return value * {shrink}


def plain(y, trim=0):
    return {{"estimate": shrink(y[trim:].mean())}}


def weighted(y):
    return {{"estimate": WEIGHT * y.mean()}}


def wild(y, rng):
    if y[0] > 1.2:
        raise ValueError("too large")
    flipped = rng.choice([-1, 1], ({draws}, len(y))) @ y
    return {{"pvalue": (1 + np.sum(abs(flipped) >= abs(y.sum()))) / ({draws} + 1)}}
{more}'''
#: To be formatted with the p-value that `mine` gives for a large mean.
TWO_TESTS = """
    def model(rng, mu=0.0, sd=1.0): return rng.normal(mu, sd, 4)
    def mine(y): return {{"pvalue": {} if y.mean() > 0.8 else 0.5}}
    def rival(y): return {{"pvalue": 0.01 if y[0] > 1.6 else 0.5}}
"""
WITH_HARD_NULLS = """
    dgp: m.py:model
    tests: [m.py:mine, m.py:rival]
    hypothesis: {mu: 0}
    nuisance: {sd: [1, 9]}
    sweep: {dgp.mu: [0, 1]}
    replications: 200
    cluster: serial
"""
METHODS = ("plain", "weighted", "wild")


@dataclass(frozen=True)
class Project:
    remark: str = "A study."
    more: str = ""
    file: str = "study"
    sd: float = 1.0
    spread: int = 1
    shrink: int = 1
    draws: int = 19
    weight: int = 2
    trim: int = 0
    divisor: int = 2
    stream: str | None = "paper"

    def edited(self, **changes):
        return replace(self, **changes).write()

    def write(self):
        Path(f"{self.file}.py").write_text(CODE.format(**vars(self)))
        Path("weight.txt").write_text(str(self.weight))
        return self

    def words(self, methods=METHODS, c=(0, 1)):
        """The study as overrides of `blank`."""
        words = [f"dgp={self.file}.py:model", "hypothesis.mu=0", f"c={','.join(map(str, c))}"]
        words += [f"tests=[{','.join(f'{self.file}.py:{name}' for name in methods)}]"]
        words += [f"derive.dgp.mu='c / {self.divisor}'", "replications=20", "cluster=serial"]
        words += [f"tests.plain.trim={self.trim}"] if "plain" in methods else []
        return ["blank", *words, *([f"stream={self.stream}"] if self.stream else [])]

    def run(self, out, methods=METHODS, c=(0, 1), live=False, quiet=True, **keys):
        keys |= {"out": out, "sweep": {"c": list(c)} | keys.get("sweep", {})}
        if live:
            with imported(self.file) as module:
                tests = {name: getattr(module, name) for name in methods}
                keys |= {"dgp": module.model, "tests": tests}
                return mcsim.run(*self.words(methods, c), quiet=quiet, **keys)
        return mcsim.run(*self.words(methods, c), quiet=quiet, **keys)


@contextmanager
def imported(name):
    usual, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    sys.path.insert(0, here := str(Path.cwd()))
    importlib.invalidate_caches()
    try:
        yield importlib.import_module(name)
    finally:
        sys.dont_write_bytecode = usual
        sys.path.remove(here)
        sys.modules.pop(name, None)


def results_in(out):
    return sum(read_header(path).results for path in unit_files(out))


def computed_by(action, out="out"):
    before = results_in(out)
    action()
    return results_in(out) - before


def assert_same_numbers(out, reference):
    """Stores may file the same results under other keys, and list them in another order."""
    for read in (mcsim.load, lambda store: mcsim.draws(store).compute()):
        theirs, ours = read(reference), read(out)
        assert dict(ours.sizes) == dict(theirs.sizes)
        order = {name: theirs[name] for name in theirs.dims}
        xr.testing.assert_equal(ours.sel(order).transpose(*theirs.dims), theirs)


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path: path.read_bytes() for path in files if path.name != "mcsim.lock"}


def stream_line(text):
    return next(iter(re.findall(r"add this line to the study: stream: (\S+)", text)), None)


def estimates(out, test):
    return np.asarray(mcsim.draws(out)["estimate"].sel(test=test))


class Killed(BaseException):
    pass


@contextmanager
def killed_at(step, monkeypatch):
    """Stop before the given change to any file. Yields a list that gets True if that came."""
    came, count = [], iter(range(10**6))

    def guarded(usual):
        def change(path, *arguments, **keys):
            # A killed process does no clean-up either.
            if came or (Path(path).exists() and next(count) == step):
                came.append(True)
                raise Killed
            return usual(path, *arguments, **keys)

        return change

    with monkeypatch.context() as patch:
        for name in ("replace", "rename", "unlink"):
            patch.setattr(Path, name, guarded(getattr(Path, name)))
        with suppress(Killed):
            yield came


def rewrite_units(store, forge):
    """As a forger would: every checksum in a unit is right afterwards."""
    for path in Store(store).unit_files():
        header = read_header(path)
        rows, places = (tuple(range(len(each))) for each in (header.scenarios, header.variants))
        unit = cut(path, header, Part(rows, places, range(header.start, header.stop)))
        write_unit(forge(unit), path.parent)
