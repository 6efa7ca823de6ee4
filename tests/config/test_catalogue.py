"""What each built-in's file promises. A new built-in joins these tests by having that file."""

import doctest
import sys

import numpy as np
import pytest

import mcsim
from mcsim.config.catalogue import CHECKS, catalogue, checks_of, shipped_files
from mcsim.config.components import look_up
from mcsim.config.request import read_request
from mcsim.config.yaml_files import read_mapping
from mcsim.core.markers import model_form
from mcsim.papers.claims import claims_of, design_keys
from mcsim.plugins.code.registry import CodeRegistry

BUILT_INS = [(group, name) for group in ("dgp", "errors", "tests") for name in shipped_files(group)]


def chosen(group, name):
    return look_up(group, name, CodeRegistry())


def is_exported(subject):
    """tests/manual runs the examples of those."""
    packages = (sys.modules[name] for name in list(sys.modules) if name.startswith("mcsim."))
    return any(subject.__name__ in getattr(package, "__all__", ()) for package in packages)


def first_numbers(group, name):
    """A method's results for two samples of a design in its file, or the end of two draws."""
    if group == "tests":
        pinned = checks_of(group, name)["pinned"]
        design = pinned.get("design") or claims_of(name)[0].design
        tests = {name: checks_of(group, name).get("needs")}
        keys = design_keys(design) | {"replications": 2, "cluster": "serial", "out": "out"}
        mcsim.run("blank", tests=tests, quiet=True, **keys)
        parts = {field: own.values.ravel() for field, own in mcsim.draws("out").items()}
        return [float(value) for field in sorted(parts) for value in parts[field]]
    built = chosen(group, name).function(**chosen(group, name).component.options)
    if group == "errors":
        return built.draw(np.random.default_rng(1), 2, 50).values[:, -1].tolist()
    sample = built.simulate(2, rng=1)
    parts = sample if isinstance(sample, dict) else {"y": sample.y, "x": sample.x}
    return [float(row.flat[-1]) for part in parts.values() for row in part]


def test_the_catalogue_leaves_out_the_checks_and_nothing_else():
    for group, name in BUILT_INS:
        whole = read_mapping(shipped_files(group)[name])
        assert catalogue(group)[name] == {key: whole[key] for key in whole if key != CHECKS}


def test_hydras_defaults_leave_them_out_too(write):
    for group, name in BUILT_INS:
        if checks_of(group, name) and (group != "tests" or name == "ss_pos"):
            rest = "" if group == "tests" else "\ntests: [t]"
            composed = write("a.yaml", f"defaults: [{{{group}: {name}}}]{rest}")
            named = write("b.yaml", f"{group}: {name}{rest}")
            assert read_request(composed).study.group(group) == read_request(named).study.group(
                group
            )


@pytest.mark.parametrize(("group", "name"), BUILT_INS)
def test_the_example_runs(group, name):
    """An envelope that takes a cell's model runs only within a study, and needs no example."""
    if not is_exported(subject := chosen(group, name).function) and not model_form(subject):
        names = vars(sys.modules[subject.__module__]) | {"__name__": "__main__"}
        example = doctest.DocTestParser().get_doctest(subject.__doc__, names, name, None, None)
        outcome = doctest.DocTestRunner().run(example)
        assert outcome.attempted
        assert not outcome.failed


def test_pinned_numbers_change_only_with_a_revision(tmp_path, monkeypatch):
    """tests/store/test_format.py requires a pin of each built-in that no released store holds."""
    wanted = []
    for group, name in BUILT_INS:
        if (pinned := checks_of(group, name).get("pinned")) is None:
            continue
        (folder := tmp_path / group / name).mkdir(parents=True)
        monkeypatch.chdir(folder)
        revision, numbers = chosen(group, name).component.revision, first_numbers(group, name)
        if pinned.get("revision") == revision:
            problem = (
                f"{name} gives other numbers; if that is meant, mark it @revised({revision + 1})"
            )
            np.testing.assert_allclose(numbers, pinned["numbers"], 1e-5, 2e-5, err_msg=problem)
        else:
            listed = ", ".join(f"{number:.6g}" for number in numbers)
            wanted.append(f"{group}/{name}.yaml: {{revision: {revision}, numbers: [{listed}]}}")
    assert not wanted, "\n".join(["Put these under `pinned`:", *wanted])
