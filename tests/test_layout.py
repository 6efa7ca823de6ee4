"""The layout and the declared libraries, where import-linter's contracts cannot speak."""

import re
import sys
import tomllib
from graphlib import TopologicalSorter
from importlib import metadata

import grimp
from helpers import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name


def test_no_files_import_each_other_in_a_circle():
    """The contracts excuse some folders, and look past a package's own `__init__`."""
    graph = grimp.build_graph("mcsim", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len([*TopologicalSorter(imports).static_order()]) > 300


def test_the_tests_mirror_the_packages():
    folders = {path.parent.relative_to(ROOT / "tests") for path in ROOT.glob("tests/**/test_*.py")}
    strangers = {str(folder) for folder in folders if not (ROOT / "mcsim" / folder).is_dir()}
    assert strangers <= {"advice", "manual"}  # These cross all layers.


def test_every_import_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    required = [*project["dependencies"], *project["optional-dependencies"]["parquet"]]
    declared = {canonicalize_name(Requirement(text).name) for text in required}
    graph = grimp.build_graph("mcsim", include_external_packages=True, cache_dir=None)
    imported = {module.partition(".")[0] for module in graph.modules}
    libraries = imported - sys.stdlib_module_names - {"mcsim"}
    owners = metadata.packages_distributions()
    assert "numpy" in libraries
    assert {
        name for name in libraries if not declared & {*map(canonicalize_name, owners[name])}
    } == set()


def test_the_constraints_are_the_releases_behind_the_committed_results():
    pins = re.findall(r"(?m)^(\S+)==(\S+)", (ROOT / "results/constraints.txt").read_text("utf-8"))
    report = (ROOT / "results/papers/report.md").read_text(encoding="utf-8")
    stated = dict(re.findall(r"([\w-]+) (\d[\w.]*\d)", report.partition("computed with")[2]))
    del stated["mcsim"], stated["python"]
    assert "numba" in stated
    assert stated.items() <= dict(pins).items()
