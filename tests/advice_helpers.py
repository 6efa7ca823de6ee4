"""Provokes a message, does what its text says, and checks that the message is gone.

A step is a command without the word `mcsim`, or one of those below. `+ WORDS` is the command
that gave the message, with more words. The texts in a remedy's steps are templates of the
pattern's groups. Every case starts with MODEL in m.py and STUDY in s.yaml, whose options have the
names that the messages use in their examples.
"""

import contextlib
import io
import os
import re
import shlex
import shutil
import tempfile
import textwrap
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import pytest
import yaml
from helpers import FIXTURES, unpack_store

import mcsim
from mcsim import InputError
from mcsim.cli import main
from mcsim.config.request import read_request
from mcsim.config.syntax.overrides import parse_override
from mcsim.execution.trial.preflight import preflight

THOROUGH = pytest.mark.thorough
MODEL = """
    import mcsim
    import numpy as np
    from scipy import stats

    def noise(rng, rho=1.0, theta=0.5, n=10, n1=10, n2=30, mu=(0, 1)):
        return rng.normal(rho - 1, theta, int(n))

    def whole(rng, n: int = 10): return rng.normal(size=n)
    def density(y, rho, theta): return stats.norm.logpdf(y, rho - 1, theta).sum()
    def pair(rng, n=9, beta=0.0): return rng.normal(size=n), rng.normal(size=n)
    def lacking(rng, n, beta=0.0): return pair(rng, n)
    def shifted(rng, beta=0.0, beta0=0.5): return pair(rng)
    def centred(rng, intercept=True, beta=0.0): return pair(rng)
    def parts(rng, rho=1.0): return dict(zip("yx", pair(rng)))
    def named(rng, beta=0.0, beta0=0.0): return parts(rng)

    def test(y): return {"pvalue": stats.norm.sf(y.mean() * len(y) ** 0.5 * 2)}
    def either(y): return {"pvalue": 2 * stats.norm.sf(abs(y.mean()) * len(y) ** 0.5 * 2)}
    def on_pair(y, x): return {"pvalue": 0.5}
    def number(y): return 1 / (1 + y[0] ** 2)
    def large(y): return 2 + y[0] ** 2
    def bare(y): return {"statistic": y.mean()}
    def both(y): return test(y) | bare(y)
    def fit(y): return {"estimate": y.mean(), "se": 1.0}
    def line(y): return stats.linregress(np.arange(len(y)), y)
    def namesake(y, rho=0.0): return {"pvalue": 0.5}
    def sided(y, alternative="two-sided"): return {"pvalue": 0.5}

    def own_words(y, alternative="two-sided"):
        if alternative not in ("two-sided", "smaller", "larger"):
            raise ValueError("invalid alternative")
        return {"pvalue": 0.5}

    def smaller(y, alternative="smaller"): return {"pvalue": 0.5}
    def flaky(y): return {"pvalue": 0.5 if y[0] > 0 else np.nan}
"""
STUDY = {"dgp": "m.py:noise", "tests": {"m": {"name": "m.py:test"}}, "hypothesis": {"rho": 1}}
STUDY |= {"replications": 20, "cluster": "serial", "out": "out"}


class Step(NamedTuple):
    """A function that returns None prepares something. Any other returns (has worked, text)."""

    function: Callable
    arguments: tuple


def step(function):
    return lambda *arguments: Step(function, arguments)


@step
def file(name, content):
    (path := Path(name)).parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())


@step
def edit(name, old, new):
    text = Path(name).read_text(encoding="utf-8")
    assert old in text
    Path(name).write_text(text.replace(old, new), encoding="utf-8")


@step
def remove(pattern):
    path = min(Path().glob(os.path.relpath(pattern)))
    shutil.rmtree(path) if path.is_dir() else path.unlink()


@step
def damage(pattern):
    path = min(Path().glob(pattern))
    path.write_bytes(path.read_bytes()[:40])


@step
def released(name):
    """Unpack a store of the fixtures into `out`, beside the study that made it."""
    unpack_store(name)
    for each in ("design.yaml", "own_model.py"):
        shutil.copy(FIXTURES / each, each)


@step
def move(old, new):
    Path(old).rename(new)


@step
def variable(name, value):
    os.environ[name] = value


@step
def code(text):
    """Add to m.py, where a function replaces an earlier one of its name."""
    with Path("m.py").open("a", encoding="utf-8") as model:
        model.write(f"\n{textwrap.dedent(text)}\n")


def returns(result):
    return code(f"def test(y): return {result}")


@step
def keys(changes):
    """Change s.yaml. `m` is short for the one test's function, and null removes a key."""
    study = yaml.safe_load(Path("s.yaml").read_bytes()) | yaml.safe_load(f"{{{changes}}}")
    if "m" in study:
        study["tests"] = {"m": {"name": f"m.py:{study.pop('m')}"}}
    study = {key: value for key, value in study.items() if value is not None}
    Path("s.yaml").write_text(yaml.safe_dump(study, sort_keys=False))


RUN = "run s.yaml"
TWO_TESTS = keys("tests: ['m.py:test', 'm.py:either']")
#: A method that reads a file, and one that depends on something which mcsim cannot see.
READS = [file("p.txt", "0.5"), returns("{'pvalue': float(np.loadtxt('p.txt'))}")]
UNSEEN = [code("import os"), returns("{'pvalue': float(os.environ['P'])}"), variable("P", "0.5")]
_STORES = {}


@step
def store():
    """Put the study's results in `out`. Cases that only read a store share one run."""
    study = Path("m.py").read_bytes(), Path("s.yaml").read_bytes()
    if study not in _STORES:
        mcsim.run("s.yaml", quiet=True)
        files = filter(Path.is_file, Path("out").rglob("*"))
        _STORES[study] = {path: path.read_bytes() for path in files}
        return
    for path, content in _STORES[study].items():
        perform(file(path, content))


def trial(study, *assignments):
    """Return whether a study passes a run's trial, and its notes or its refusal."""
    try:
        costs = preflight(read_request(study, assignments), isolate=False, strict=True)
    except InputError as error:
        return False, str(error)
    return True, " ".join([*costs.assumptions, *costs.warnings, *costs.remarks])


@step
def python(expression, names):
    with warnings.catch_warnings(record=True) as caught:
        try:
            value = eval(expression, {"mcsim": mcsim} | names)
        except InputError as error:
            return False, str(error)
    return True, " ".join([*(str(warning.message) for warning in caught), str(value)])


def command(line):
    """`try OVERRIDES` is only the trial of s.yaml, which takes a tenth of the time of a run."""
    name, *words = shlex.split(line)
    if name == "try":
        try:
            return trial("s.yaml", *map(parse_override, words))
        except InputError as error:
            return False, str(error)
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        return main([name, *words]) == 0, printed.getvalue()


def perform(*steps):
    """Return what the last step does. The others must work."""
    outcome = None
    for each in steps:
        assert outcome is None or outcome[0], outcome[1]
        outcome = command(each) if isinstance(each, str) else each.function(*each.arguments)
    return outcome and (outcome[0], " ".join(outcome[1].split()))


def begin():
    Path("m.py").write_text(textwrap.dedent(MODEL))
    Path("s.yaml").write_text(yaml.safe_dump(STUDY, sort_keys=False))


def _listed(steps):
    return [each for own in steps for each in _listed(own)] if type(steps) is list else [steps]


def _filled(each, found, last):
    if isinstance(each, Step):
        texts = (found.expand(text) if isinstance(text, str) else text for text in each.arguments)
        return Step(each.function, tuple(texts))
    if not each.startswith("+ "):
        return found.expand(each)
    if isinstance(last, str):
        return last + found.expand(each[1:])
    return Step(last.function, (last.arguments[0] + found.expand(each[1:]), *last.arguments[1:]))


class Advice(NamedTuple):
    provocation: list
    pattern: str
    remedies: list
    shows: str

    def follow(self):
        # Drawing its figure is most of the time of a small run.
        undrawn = mock.patch("mcsim.report.plots.style.rendered", return_value=b"figure")
        with undrawn, mock.patch.dict(os.environ), warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            begin()
            _, text = perform(*self.provocation)
            found = re.search(self.pattern, text)
            assert found, text
            with tempfile.TemporaryDirectory() as kept:
                if self.remedies[1:]:
                    shutil.copytree(".", kept, dirs_exist_ok=True)
                for number, remedy in enumerate(self.remedies):
                    if number:
                        for name in os.listdir():  # noqa: PTH208
                            perform(remove(name))
                        shutil.copytree(kept, ".", dirs_exist_ok=True)
                    with mock.patch.dict(os.environ):
                        self._apply(remedy, found)

    def _apply(self, remedy, found):
        last = self.provocation[-1]
        steps = [_filled(each, found, last) for each in remedy]
        has_worked, text = perform(*steps) or perform(last)
        assert has_worked, (steps, text)
        assert not re.search(self.pattern, text), (steps, text)
        assert re.search(self.shows, text), (steps, text)


def advice(provocation, pattern, *remedies, shows="", marks=()):
    """Each remedy starts from what the provocation left, and must end in what it `shows`.

    After a remedy that ends in no command, the one that gave the message is repeated.
    """
    assert remedies
    case = Advice(_listed(provocation), pattern, [*map(_listed, remedies)], shows)
    name = "-".join(re.findall(r"[A-Za-z_]{2,}", re.sub(r"\\.", " ", pattern))[:7])
    return pytest.param(case, id=name, marks=marks)


def slow(*case, **options):
    return advice(*case, **options, marks=THOROUGH)
