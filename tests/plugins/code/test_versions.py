"""Which edits make a new version of a function: in a file, and imported and passed in."""

import importlib
import sys
import textwrap
from pathlib import Path

import pytest

from mcsim.plugins.code import packing
from mcsim.plugins.code.on_disk import is_edited
from mcsim.study.versions import Pin

HEAD = "import functools\nimport numpy as np\nimport mcsim\n"


def edit(text, before="1", after="2", **files):
    """`§` marks the place of the edit. The method is `m`, in mine.py."""
    files = {"mine": HEAD + text} | files
    return [
        {name: own.replace("§", mark) for name, own in files.items()} for mark in (before, after)
    ]


def rewrite(before, after):
    return [{"mine": HEAD + textwrap.dedent(text)} for text in (before, after)]


MUST_RECOMPUTE = {
    "constant in the body": edit("def m(y): return y + §"),
    "integer to float": edit("def m(y): return repr(§)", "1", "1.0"),
    "operator": edit("def m(y): return y § 3", "+", "-"),
    "indentation": edit("def m(y):\n for i in (1, 2):\n  y += i\n§y *= 2\n return y", " ", "  "),
    "default": edit("def m(y, k=§): return k"),
    "keyword-only default": edit("def m(y, *, k=§): return k"),
    "default from a global": edit("K = §\ndef m(y, k=K): return k"),
    "helper": edit("def h(): return §\ndef m(y): return h()"),
    "helper's helper": edit("def g(): return §\ndef h(): return g()\ndef m(y): return h()"),
    "helper's default": edit("def h(k=§): return k\ndef m(y): return h()"),
    "recursive helper": edit("def h(n): return h(n - 1) if n else §\ndef m(y): return h(2)"),
    "inner function": edit("def m(y):\n def h(): return §\n return h()"),
    "helper in a comprehension": edit("def h(): return §\ndef m(y): return [h() for _ in 'a']"),
    "lambda": edit("m = lambda y: §"),
    "partial": edit("def h(y, k): return k\nm = functools.partial(h, k=§)"),
    "closure": edit("def make(k):\n return lambda y: k\nm = make(§)"),
    "decorator's body": edit("def d(f): return lambda y: f(y) + §\n@d\ndef m(y): return y"),
    "decorator's argument": edit(
        "def d(k): return lambda f: functools.wraps(f)(lambda y: f(y) + k)\n"
        "@d(§)\ndef m(y): return y"
    ),
    "global": edit("K = §\ndef m(y): return K"),
    "global array": edit("W = np.arange(3) * §\ndef m(y): return W.sum()"),
    "global assigned again": edit("K = 0\ndef m(y): return K\nK = §"),
    "global added to": edit("K = 0\nK += §\ndef m(y): return K"),
    "global set in a branch": edit("if §:\n K = 5\nelse:\n K = 6\ndef m(y): return K", "0", "1"),
    "global set by a function": edit(
        "K = 0\ndef up():\n global K\n K = §\n_ = up()\ndef m(y): return K"
    ),
    "item of a table": edit("T = {}\nT['a'] = §\ndef m(y): return T['a']"),
    "table filled in a loop": edit(
        "T = []\nfor i in range(§): T.append(i)\ndef m(y): return len(T)"
    ),
    "table filled through an alias": edit("T = []\nU = T\nU.append(§)\ndef m(y): return T[0]"),
    "table filled by a decorator": edit(
        "T = []\ndef add(f): T.append(f)\n@add\ndef h(): return §\ndef m(y): return T[0]()"
    ),
    "order of two decorated functions": rewrite(
        "T = []\n@T.append\ndef a(): return 1\n@T.append\ndef b(): return 2\nm = lambda y: T[0]()",
        "T = []\n@T.append\ndef b(): return 2\n@T.append\ndef a(): return 1\nm = lambda y: T[0]()",
    ),
    "order of a default and its global": rewrite(
        "K = 1\ndef m(y, k=K): return k\nK = 2", "K = 1\nK = 2\ndef m(y, k=K): return k"
    ),
    "earlier draw from a shared generator": edit(
        "G = np.random.default_rng(0)\nA = G.random(§)\nB = G.random()\ndef m(y): return B"
    ),
    "earlier draw from the global generator": edit(
        "np.random.seed(0)\nA = np.random.rand(§)\nB = np.random.rand()\ndef m(y): return B"
    ),
    "second definition": edit(
        "def h(): return 0\ndef m(y): return h()\ndef §(): return 5", "g", "h"
    ),
    "built-in shadowed": edit("def m(y): return abs(-3)\ndef §(x): return 0", "other", "abs"),
    "other import under one name": edit(
        "from math import § as f\ndef m(y): return f(1)", "sin", "cos"
    ),
    "attribute of the function": edit("def m(y): return m.k\nm.k = §"),
    "method of a class": edit("class A:\n def f(s): return §\ndef m(y): return A().f()"),
    "base class": edit("class B:\n k = §\nclass A(B): pass\ndef m(y): return A.k"),
    "static method": edit("class A:\n @staticmethod\n def f(): return §\ndef m(y): return A.f()"),
    "property's setter": edit(
        "class A:\n @property\n def v(s): return s._v\n @v.setter\n def v(s, x): s._v = x * §\n"
        "def m(y):\n a = A()\n a.v = 3\n return a.v"
    ),
    "dataclass's default": edit(
        "import dataclasses\n@dataclasses.dataclass\nclass A:\n k: int = §\ndef m(y): return A().k"
    ),
    "instance": edit(
        "class A:\n def __init__(s, k): s.k = k\n def __call__(s, y): return s.k\nm = A(§)"
    ),
    "cached helper": edit("@functools.cache\ndef h(): return §\ndef m(y): return h()"),
    "helper inside a library's object": edit(
        "import operator\ndef h(): return §\nC = operator.methodcaller('append', h)\n"
        "def m(y):\n C(got := [])\n return got[0]()"
    ),
    "helper through globals()": edit("def h(): return §\ndef m(y): return globals()['h']()"),
    "helper through eval": edit("def h(): return §\ndef m(y): return eval('h' + '()')"),
    "helper in a formula": edit(
        "import patsy\ndef h(x): return x * §\n"
        "def m(y): return patsy.dmatrix('h(a)', {'a': np.ones(1)})[0, 1]"
    ),
    "global in a query": edit(
        "import pandas as pd\nCUT = §\n"
        "def m(y): return len(pd.DataFrame({'a': [0, 1, 2]}).query('a < @CUT'))"
    ),
    "docstring that is read": edit("def m(y):\n '§'\n return m.__doc__"),
    "mcsim's mark": edit("§\ndef m(y): return hasattr(m, 'mcsim_batched')", "", "@mcsim.batched"),
    "mcsim's mark, set later": edit(
        "def m(y): return hasattr(m, 'mcsim_batched')\n§", "", "b = mcsim.batched(m)"
    ),
    "imported function": edit(
        "from tools import h\ndef m(y): return h()", tools="def h(): return §"
    ),
    "module's function": edit(
        "import tools\ndef m(y): return tools.h()", tools="def h(): return §"
    ),
    "module's global": edit("import tools as t\ndef m(y): return t.K", tools="K = §"),
    "star import": edit("from tools import *\ndef m(y): return h()", tools="def h(): return §"),
    "import inside the function": edit(
        "def m(y):\n from tools import h\n return h()", tools="def h(): return §"
    ),
    "module's function by getattr": edit(
        "import tools\ndef m(y): return getattr(tools, 'H'.lower())()", tools="def h(): return §"
    ),
    "module handed on": edit(
        "import tools\ndef use(t): return t.h()\ndef m(y): return use(tools)",
        tools="def h(): return §",
    ),
    "module's global, set from outside": edit(
        "import tools\ntools.K = §\ndef m(y): return tools.h()", tools="K = 0\ndef h(): return K"
    ),
    "package's module": edit(
        "from kit.inner import h\ndef m(y): return h()",
        **{"kit/__init__": "", "kit/inner": "from .deep import h", "kit/deep": "def h(): return §"},
    ),
    "module's global, in a module handed on": edit(
        "import tools\ndef use(t): return t.K\ndef m(y): return use(tools) + tools.J",
        tools="K = §\nJ = 0",
    ),
    "module as a default": edit("import tools\ndef m(y, t=tools): return t.K", tools="K = §"),
    "module in a table": edit(
        "import tools\nT = {'a': tools}\ndef m(y): return T['a'].h()", tools="def h(): return §"
    ),
    "method of a named tuple": edit(
        "import typing\nclass R(typing.NamedTuple):\n k: int\n def f(s): return §\nRULE = R(0)\n"
        "def m(y): return RULE.f()"
    ),
    "method of a dictionary's subclass": edit(
        "class D(dict):\n def f(s): return §\nT = D()\ndef m(y): return T.f()"
    ),
    "method of an enumeration": edit(
        "import enum\nclass E(enum.IntEnum):\n A = 0\n def f(s): return §\nC = E.A\n"
        "m = lambda y: C.f()"
    ),
    "decorator that is a class": edit(
        "class D:\n def __init__(s, f): functools.update_wrapper(s, f)\n"
        " def __call__(s): return s.__wrapped__() + §\n@D\ndef h(): return 0\nm = lambda y: h()"
    ),
    "factory of a defaultdict": edit(
        "import collections\nT = collections.defaultdict(lambda: §)\ndef m(y): return T.copy()[0]"
    ),
    "item of an array": edit("W = np.zeros(2)\nW[0] = §\ndef m(y): return W[0]"),
    "two modules swapped": edit(
        "import tools, more\ndef m(y): return §",
        "tools.h() - more.h()",
        "more.h() - tools.h()",
        tools="def h(): return 1",
        more="def h(): return 2",
    ),
}
#: A function that is passed in has no file of its own, so settings are the session's business.
#: A `singledispatch` function cannot be passed in at all.
MUST_RECOMPUTE_IN_A_FILE = {
    "registered with singledispatch": edit(
        "@functools.singledispatch\ndef h(x): return 0\n@h.register\ndef _(x: int): return §\n"
        "def m(y): return h(1)"
    ),
    "NumPy's error setting": edit("np.seterr(divide='§')\ndef m(y): return y", "warn", "raise"),
    "setting made by a function": edit(
        "def up(): return np.seterr(divide='§')\nold = up()\ndef m(y): return y", "warn", "raise"
    ),
    "warning filter": edit(
        "import warnings\nwarnings.simplefilter('§')\nm = lambda y: y", "once", "error"
    ),
    "setting made by a helper module": edit(
        "import tools\ndef m(y): return y",
        "warn",
        "raise",
        tools="import numpy\nold = numpy.seterr('§')",
    ),
}

BASE = "K = 3\ndef h(x): return x * K\ndef m(y): return h(y) + 1\n"
MUST_NOT = {
    "comment": edit("def m(y):  # §\n return y"),
    "new comment lines": edit("§def m(y):\n§ return y", "", "# Why.\n\n"),
    "docstring": edit("def m(y):\n '§'\n return None if y is None else y"),
    "new docstring": edit("def m(y):\n §\n return y + 1 if y else None", "", "'Adds one.'"),
    "module's docstring": [{"mine": f"{text}\n{BASE}"} for text in ("", "'My methods.'")],
    "helper's docstring": edit("def h():\n '§'\n return 1\ndef m(y): return h()"),
    "class's docstring": edit("class A:\n '§'\n k = 1\ndef m(y): return A.k"),
    "quotes and brackets": rewrite(
        "def m(y): return {'a': y+1}", 'def m(y):\n return ({u"a": (y + 1),})'
    ),
    "line breaks": rewrite(
        "def m(y): return max(y, 2) if y and y > 0 or y < -1 else 0",
        "def m(\n y,\n):\n return (\n  max(\n y,\n 2)\n if y\n and y > 0\n or y < -1\n else 0\n)",
    ),
    "spelling of a number": edit("def m(y): return §", "1000.0", "1_000."),
    "order of functions": rewrite(BASE, "def m(y): return h(y) + 1\ndef h(x): return x * K\nK = 3"),
    "order of imports": edit(
        "§\ndef m(y): return math.pi + len(os.sep)", "import math, os", "import os\nimport math"
    ),
    "unused import": edit(BASE + "§", "", "import scipy.stats\nfrom math import sin"),
    "new function": edit(BASE + "§", "", "def other(y): return h(y) + K"),
    "new function, named as a local": edit(
        "def m(y):\n se = y\n return se\n§", "", "def se(y): return 0"
    ),
    "new function, named as a field": edit(
        "def m(y): return {'se': y}\n§", "", "def se(y): return 0"
    ),
    "new decorated function": edit(BASE + "§", "", "@mcsim.batched\ndef other(y): return h(y)"),
    "new cached function": edit(BASE + "§", "", "@functools.lru_cache(3)\ndef other(): return 0"),
    "new partial": edit(BASE + "§", "", "other = functools.partial(m, 2)"),
    "new class": edit("class A:\n k = 1\ndef m(y): return A.k\n§", "", "class B(A):\n k = 2"),
    "new global": edit(BASE + "§", "", "GRID = np.linspace(0, 1, 5)"),
    "another function's body": edit(BASE + "def other(y): return h(y) + §"),
    "another function's helper": edit(BASE + "def g(): return §\ndef other(y): return g()"),
    "another function's table": edit(BASE + "T = {}\nT['a'] = §\ndef other(y): return T"),
    "another function's array": edit(BASE + "W = np.zeros(2)\nW[0] = §"),
    "another function's grid": edit(BASE + "def setup(k): return [k]\nGRID = setup(§)"),
    "another function's look-up": edit(BASE + "def other(y): return globals()['h'](§)"),
    "function that calls the method": edit(BASE + "def other(y): return m(y) + §"),
    "block for running as a script": edit(BASE + "if __name__ == '__main__':\n print(m(§))"),
    "comment in a module": edit(
        "import tools\ndef m(y): return tools.h()", tools="def h(): return 1  # §"
    ),
    "another function of a module": edit(
        "import tools\ndef m(y): return tools.h()", tools="def h(): return 1\ndef g(): return §"
    ),
    "renamed module": [
        {"mine": f"from {name} import h\ndef m(y): return h()", name: "def h(): return 1"}
        for name in ("tools", "more")
    ],
}
MUST_NOT_IN_A_FILE = {
    "renamed module, named in the function": [
        {"mine": f"import {name}\ndef m(y): return {name}.h()", name: "def h(): return 1"}
        for name in ("tools", "more")
    ],
}


def forget():
    for name in [
        name for name in sys.modules if name.split(".")[0] in ("mine", "tools", "more", "kit")
    ]:
        del sys.modules[name]
    importlib.invalidate_caches()


@pytest.fixture
def load(tmp_path, write, monkeypatch):
    """Write some files, and return the pin of their `m` and what that gives."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)

    def load(files, form):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            Path(f"{name}.py").write_text(text)
        forget()
        target = "mine.py:m" if form == "file" else importlib.import_module("mine").m
        try:
            code, function = packing.pack(target, [tmp_path])
            return Pin("tests:m", code.source, "", "", code.origin), function(1)
        finally:
            packing.release()

    yield load
    forget()


def cases(common, in_a_file):
    both = [(form, name, common[name]) for name in common for form in ("file", "live")]
    every = both + [("file", *item) for item in in_a_file.items()]
    return [pytest.param(form, files, id=f"{name}, {form}") for form, name, files in every]


@pytest.mark.parametrize(("form", "files"), cases(MUST_RECOMPUTE, MUST_RECOMPUTE_IN_A_FILE))
def test_must_recompute(load, form, files):
    first, then = load(files[0], form)
    again, _ = load(files[0], form)
    second, now = load(files[1], form)
    assert then != now or files in MUST_RECOMPUTE_IN_A_FILE.values()
    assert (first.compare(again), first.compare(second)) == (True, False)
    # A function with no file has only this digest.
    assert form == "file" or first.origin["live"] != second.origin["live"]
    if form == "file":
        assert (is_edited(first, "", str), is_edited(second, "", str)) == (True, False)


@pytest.mark.parametrize(("form", "files"), cases(MUST_NOT, MUST_NOT_IN_A_FILE))
def test_must_not_recompute(load, form, files):
    (first, then), (second, now) = (load(each, form) for each in files)
    assert files[0] != files[1]
    assert then == now
    assert first.compare(second)
    assert not is_edited(first, "", str) or files[0].keys() != files[1].keys()


def test_a_function_is_the_same_in_its_file_and_passed_in(load):
    before, after = MUST_RECOMPUTE["helper"]
    in_file, live = (load(before, form)[0] for form in ("file", "live"))
    assert (in_file.compare(live), in_file.compare(load(after, "live")[0])) == (True, False)


def test_a_live_function_goes_by_what_was_imported_and_not_by_its_file(load):
    before, after = MUST_RECOMPUTE["constant in the body"]
    edited = load(after, "live")[0]
    load(before, "live")
    Path("mine.py").write_text(after["mine"])
    code, _ = packing.pack(sys.modules["mine"].m, [])
    packing.release()
    assert edited.compare(Pin("tests:m", code.source, "", "", code.origin)) is False


@pytest.mark.parametrize(
    "name", ["docstring", "new docstring", "new comment lines", "new function"]
)
def test_code_with_no_file_at_all(name):
    def version(files):
        exec(files["mine"], names := {"__name__": "__main__"})
        origin = packing.pack(names["m"], [])[0].origin
        packing.release()
        return origin["live"]

    assert len({*map(version, MUST_NOT[name])}) == 1
    assert len({*map(version, MUST_RECOMPUTE["indentation"])}) == 2
