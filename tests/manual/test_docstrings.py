"""Every public name has an example that runs, a complete docstring and a signature that reads."""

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


@pytest.mark.thorough
@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name):
    subject = PUBLIC[name]
    names = vars(sys.modules[subject.__module__]) | {"__name__": "__main__"}
    example = doctest.DocTestParser().get_doctest(subject.__doc__, names, name, None, None)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted
    assert not outcome.failed
    assert "+SKIP" not in subject.__doc__


def sections_of(subject):
    """Return the text under each heading of a NumPy docstring."""
    _, *pieces = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(subject.__doc__ or ""))
    return dict(zip(pieces[::2], pieces[1::2], strict=True))


def explained_in(subject):
    """Name the parameters with an entry and a text. A base's docstring is not on the site."""
    for heading in ["Parameters", *(["Attributes"] if inspect.isclass(subject) else [])]:
        text = sections_of(subject).get(heading, "")
        for names in re.findall(r"(?m)^([\w*][\w*, ]*?)(?: : .*)?\n {4}\S", text):
            yield from (name.strip("* ") for name in names.split(","))


@pytest.mark.parametrize("name", [name for name in PUBLIC if not name.endswith("Error")])
def test_each_parameter_is_explained(name):
    parameters = {p for p in inspect.signature(PUBLIC[name]).parameters if not p.startswith("_")}
    assert sorted(parameters - {*explained_in(PUBLIC[name])}) == []


FUNCTIONS = [name for name, subject in PUBLIC.items() if not inspect.isclass(subject)]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_says_what_it_returns_and_explains_no_other_parameter(name):
    assert sections_of(PUBLIC[name]).get("Returns", "").strip()
    assert {*explained_in(PUBLIC[name])} <= inspect.signature(PUBLIC[name]).parameters.keys()


#: These hold results or state a contract, and are no method or model with a source.
WITHOUT_SOURCE = {"TestResult", "BoundsResult", "Estimate", "ConfidenceRegion", "Fit"}
WITHOUT_SOURCE |= {"UnitRootResult", "DGP", "ErrorLaw", "Errors", "Sample", "Truth"}
STATISTICS = [
    name
    for name in PUBLIC
    if name.startswith(("mcsim.inference.", "mcsim.dgp."))
    and name.rpartition(".")[2] not in WITHOUT_SOURCE
]


@pytest.mark.parametrize("name", STATISTICS)
def test_a_method_or_model_names_its_source(name):
    assert sections_of(PUBLIC[name]).get("References", "").strip()


def test_help_prints_short_types():
    subjects = [each for each in PUBLIC.values() if not each.__name__.endswith("Error")]
    for subject in subjects:
        methods = vars(subject).items() if inspect.isclass(subject) else ()
        own = [m for name, m in methods if inspect.isfunction(m) and not name.startswith("_")]
        for function in (subject, *own):
            signature = str(inspect.signature(function))
            assert not re.search(r"numpy\._typing|collections\.abc|typing\.", signature), function
