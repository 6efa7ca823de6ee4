"""Every public name has an example that runs, and a signature that reads."""

import doctest
import inspect
import re
import sys
from importlib import import_module

import pytest

PACKAGES = ("", ".dgp", ".data", ".inference")
PACKAGES += (".inference.causality", ".inference.linear", ".inference.risk")
MODULES = [import_module(f"mcsim{package}") for package in PACKAGES]
PUBLIC = {f"{m.__name__}.{name}": getattr(m, name) for m in MODULES for name in m.__all__}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name):
    subject = PUBLIC[name]
    names = vars(sys.modules[subject.__module__]) | {"__name__": "__main__"}
    example = doctest.DocTestParser().get_doctest(subject.__doc__, names, name, None, None)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted
    assert not outcome.failed
    assert "+SKIP" not in subject.__doc__


def test_help_prints_short_types():
    subjects = [each for each in PUBLIC.values() if not each.__name__.endswith("Error")]
    for subject in subjects:
        methods = vars(subject).items() if inspect.isclass(subject) else ()
        own = [m for name, m in methods if inspect.isfunction(m) and not name.startswith("_")]
        for function in (subject, *own):
            signature = str(inspect.signature(function))
            assert not re.search(r"numpy\._typing|collections\.abc|typing\.", signature), function
