"""`mcsim test`."""

import json
import math
import sys
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from mcsim.api.calibration import cautions
from mcsim.api.real_data import USUAL_TESTS, Battery, Finding, Model
from mcsim.cli.data_flags import reading_from
from mcsim.cli.output import write_output
from mcsim.config.syntax.overrides import Assignment, parse_override
from mcsim.core.checks import check_count, check_fraction
from mcsim.core.exceptions import InputError
from mcsim.core.paths import first_file
from mcsim.core.text import printable
from mcsim.data import read_series
from mcsim.data.cells import Doubt
from mcsim.report import findings
from mcsim.report.formats import RENDERERS, to_csv
from mcsim.report.plots import style
from mcsim.study.component import Component


def read_model(options: Namespace) -> tuple[Model, list[Assignment]]:
    words = [options.file, *options.words]
    files = [word for word in words if "=" not in word or first_file([Path(word)])]
    assignments = [parse_override(word) for word in words if word not in files]
    check_count("--seed", options.seed, 0)
    series = read_series(files, [options.y, *options.x], reading_from(options))
    lag = 1 if options.lag is None else options.lag
    details = (lag, options.intercept, options.alternative, options.seed, options.lag or 0)
    return Model(series, options.y, options.x, *details, getattr(options, "p", None)), assignments


def remark(kind: str, lines: Iterable[str]) -> None:
    for line in dict.fromkeys(lines):
        word = "warning" if isinstance(line, Doubt) else kind
        print(f"{word}: {printable(line)}", file=sys.stderr)


def _record(finding: Finding) -> dict[str, Any]:
    sample = {"n": finding.n, "first": finding.sample.first, "last": finding.sample.last}
    blank = {"test": finding.test, "statistic": None, "pvalue": None}
    caution = {"caution": finding.caution} if finding.caution else {}
    return blank | finding.values | sample | {"null": finding.null.text} | caution


def _plain(value: Any) -> Any:
    """JSON has no infinity or NaN."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def _run_all(battery: Battery, chosen: bool) -> list[Finding]:
    """A usual test that these data do not allow is left out; one that was asked for is an error."""
    results, faults = [], []
    for test in battery.tests:
        try:
            results.append(battery.run(test))
        except InputError as error:
            faults.append(error)
            if chosen or len(faults) == len(battery.tests):
                raise faults[0] from None
    remark("note", (f"left out {fault}" for fault in faults))
    return results


def _to_invert(battery: Battery, options: Namespace, names: list[str]) -> list[Component]:
    if not options.region and not options.plot:
        return []
    check_fraction("--confidence", options.confidence)
    tests = [test for test in battery.tests if test.has("weights") and test.has("mu0")]
    if not tests or (options.plot and len(tests) > 1):
        many = "one" if options.plot else "one or more"
        raise InputError(f"a region needs {many} of pos, ss_pos, markov_pos and pcc_pos in --tests")
    if options.plot:
        style.check_figure_path(options.plot)
        findings.check_plottable(names)
    return tests


def main(options: Namespace) -> None:
    model, assignments = read_model(options)
    chosen = [name.strip() for text in options.tests or () for name in text.split(",")]
    battery = Battery(model, chosen or USUAL_TESTS, assignments)
    if model.p is not None and not battery.backtests:
        raise InputError("--p is for backtests; name one, as in --tests kupiec")
    names = (["intercept"] if model.intercept else []) + list(model.x)
    to_invert = _to_invert(battery, options, names)
    results = _run_all(battery, bool(chosen))
    records = {finding.test: _record(finding) for finding in results}
    title = f"{model.y} on {', '.join(model.x)}, lag {model.lag}, {model.alternative}"
    if len(battery.backtests) == len(battery.tests):
        title = f"{model.x[0]} as the value at risk of {model.y}, lag {model.var_lag}"
    elif battery.backtests:
        title += f"; backtests at lag {model.var_lag}"
    of_signs = [finding.null for finding in results if finding.null.centre == "median"]
    any_intercept = any(null.has_any_intercept for null in of_signs)
    tables = [findings.findings_table(title, list(records.values()), any_intercept)]
    for test in to_invert:
        region = battery.region(test, options.confidence)
        tables.append(findings.region_table(test.name, region, names))
        records[test.name]["region"] = {
            "confidence": region.confidence,
            "bounded": region.is_bounded,
            "pieces": region.pieces,
            "intervals": {name: region.segments(i) for i, name in enumerate(names)},
        }
        if options.plot:
            heading = f"{100 * region.confidence:g}% confidence region from {test.name}"
            figure = findings.region_figure(region, names, heading)
            write_output(options.plot, style.rendered(figure, options.plot.suffix))
    if options.format == "json":
        print(json.dumps(_plain(list(records.values())), indent=2))
    elif options.format == "csv":
        keys = list(dict.fromkeys(key for r in records.values() for key in r if key != "region"))
        print(to_csv(keys, ([r.get(key) for key in keys] for r in records.values())), end="")
    else:
        render = RENDERERS["terminal" if options.format == "table" else options.format]
        print(*map(render, tables), sep="\n", end="")
    sys.stdout.flush()
    if options.format in ("json", "csv"):  # A table has these below it.
        remark("warning", findings.cautions(list(records.values())))
    remark("note", (note for finding in results for note in finding.sample.notes))
    has_pos = any(finding.needs_exogeneity for finding in results)
    if has_pos or any(finding.null.centre for finding in results):
        remark("warning", cautions(model, has_pos, bool(of_signs)))
    remark("warning", (text for finding in results for text in finding.warnings))
