"""A study's null cells alone, moved to other values of some options."""

from dataclasses import replace

from mcsim.study.design import Design
from mcsim.study.model import Axis, Study, label_of
from mcsim.study.scenario import Scenario
from mcsim.study.values import distinct


def keeping(axes: list[Axis], keys: set[str]) -> list[Axis]:
    kept = ([key for key in axis.keys if key in keys] for axis in axes)
    return [
        Axis(own, distinct([*map(list, zip(*map(axis.column, own), strict=True))]))
        for axis, own in zip(axes, kept, strict=True)
        if own
    ]


def null_study(study: Study, axes: list[Axis], with_statistics: bool = False) -> Study:
    """`axes` replace whatever set their keys.

    Only the methods that may have a size are kept, and if asked those that need a critical value.
    """
    kinds = ("pvalue", "statistic") if with_statistics else ("pvalue",)
    # A user's method may give a p-value beside its estimate.
    tests = [
        t for t in study.tests if t.returns in kinds or (t.is_plug_in and t.estimand is not None)
    ]
    tests = [
        replace(test, size_corrected=False, max_replications=None)
        for test in tests
        if not test.bound
    ]
    moved = {key for axis in axes for key in axis.keys}
    labels = ("", *(test.name for test in tests))
    kept = {key for key in {*study.varied} - moved - {*study.effects} if label_of(key) in labels}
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
        axes=[*keeping(study.axes, kept), *axes],
        derive=derive,
        keep="draws",
        target_mcse=None,
        measures=[],
    )
    # A variable that only set the effect, or what has moved, would repeat every cell.
    design = Design(null)
    used = design.sources(key for key in derive if "." in key) | design.sources_of_where()
    idle = study.variables.keys() - used
    return replace(null, axes=[*keeping(study.axes, kept - idle), *axes])
