"""A study's null cells alone, moved to other values of some options."""

from dataclasses import replace

from mcsim.study.design import Design
from mcsim.study.model import Axis, Study, label_of
from mcsim.study.scenario import Scenario
from mcsim.study.values import distinct


def _keeping(axes: list[Axis], keys: set[str]) -> list[Axis]:
    kept = ([key for key in axis.keys if key in keys] for axis in axes)
    return [
        Axis(own, distinct([*map(list, zip(*map(axis.column, own), strict=True))]))
        for axis, own in zip(axes, kept, strict=True)
        if own
    ]


def null_study(study: Study, axes: list[Axis]) -> Study:
    """`axes` replace whatever set their keys. Only the methods that may have a size are kept."""
    # A user's method may give a p-value beside its estimate.
    tests = [
        t for t in study.tests if t.returns == "pvalue" or (t.source and t.estimand is not None)
    ]
    tests = [
        replace(test, size_corrected=False, max_replications=None)
        for test in tests
        if not test.bound
    ]
    moved = {key for axis in axes for key in axis.keys}
    effects = {f"dgp.{option}" for dgp in study.dgp for option in dgp.null}
    labels = ("", *(test.name for test in tests))
    kept = {key for key in {*study.varied} - moved - effects if label_of(key) in labels}
    derive = {key: text for key, text in study.derive.items() if key in kept}
    derive |= {
        f"dgp.{option}": f"dgp.{rule}"
        for dgp in study.dgp
        for option, rule in dgp.null.items()
        if isinstance(rule, str) and f"dgp.{rule}" in kept | moved
    }
    null = replace(
        study,
        dgp=[Scenario(dgp, {}, study.seed).at_null().dgp for dgp in study.dgp],
        tests=tests,
        axes=[*_keeping(study.axes, kept), *axes],
        derive=derive,
        keep="draws",
        target_mcse=None,
        measures=[],
    )
    # A variable that only set the effect, or what has moved, would repeat every cell.
    design = Design(null)
    used = design.sources(key for key in derive if "." in key) | design.sources_of_where()
    idle = study.variables.keys() - used
    return replace(null, axes=[*_keeping(study.axes, kept - idle), *axes])
