"""What import-linter's contracts cannot say of the layout."""

from graphlib import TopologicalSorter

import grimp
from helpers import ROOT


def test_no_files_import_each_other_in_a_circle():
    """The contracts excuse some folders, and look past a package's own `__init__`."""
    graph = grimp.build_graph("mcsim", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len([*TopologicalSorter(imports).static_order()]) > 300


def test_the_tests_mirror_the_packages():
    folders = {path.parent.relative_to(ROOT / "tests") for path in ROOT.glob("tests/**/test_*.py")}
    strangers = {str(folder) for folder in folders if not (ROOT / "mcsim" / folder).is_dir()}
    assert strangers <= {"advice", "manual"}  # These cross all layers.
