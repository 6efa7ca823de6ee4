"""What a verdict says of the whole study: its envelopes, its cells, and what its terms mean."""

import numpy as np

from mcsim.analysis.power.comparison import CORRECTED, VALID
from mcsim.analysis.power.findings import Envelope, Findings
from mcsim.report.labels import shipped_labels
from mcsim.report.naming import counted
from mcsim.report.status.staleness import about_hard_cells
from mcsim.report.verdict.wording import Names, listed, plus_minus
from mcsim.study.sides import side_key


def _suspects(envelope: Envelope, test: str) -> str:
    if envelope.kind == "own":
        return f"Suspect its code, or that it bounds only a family of tests that {test} is not in."
    suspects = []
    if envelope.is_partial:
        suspects.append(f"the likelihood leaves out something that {test} uses")
    if envelope.component.options.get("likelihood"):
        suspects.append("the likelihood is not the law of the DGP's samples")
    if envelope.basis == VALID:
        suspects.append(
            f"{test} is liberal between the null cells that were run (try `mcsim stress`)"
        )
    suspects.append(f"{test} is told something that is not in the sample")
    return f"Suspect that {', or that '.join(suspects)}."


def about_void(findings: Findings) -> list[str]:
    """Name the test that beats each void envelope by the most."""
    names, lines = Names(findings, in_prose=True), []
    for envelope in (each for each in findings.envelopes if each.is_void):
        gaps = {
            k: t.gaps[envelope.name] for k, t in findings.tests.items() if envelope.name in t.gaps
        }
        winners = sorted((k for k in gaps if gaps[k].voids), key=lambda k: gaps[k].lowest.value)
        if not winners:
            continue
        (cell, gap, error), test = gaps[winners[0]].lowest, names.test(winners[0])
        at = "in the average that includes" if envelope.kind == "average" else "at"
        also = f" It is also beaten by {names.tests(winners[1:])}." if winners[1:] else ""
        lines.append(
            f"{names.test(envelope.name)} is void: it is no upper limit here. "
            f"The {names.power(envelope.basis, winners[0])} lies {plus_minus(-gap, error)} points "
            f"above it {at} {names.cell(cell)}.{also} {_suspects(envelope, test)}"
        )
    return lines


def _scope(envelope: Envelope, names: Names) -> str:
    component = envelope.component
    tests = "every test of the data that its likelihood covers"
    if component.unknowns:
        tests = f"every test that holds its level for all {names.ranges(component.unknowns)}"
    if envelope.kind == "average":
        return (
            f"bounds the power of {tests}, averaged over {names.average(envelope)}. It does not "
            "bound the power in one cell."
        )
    if envelope.kind == "composite":
        return f"bounds {tests}. It is told each alternative, side and all."
    if envelope.kind == "full":
        return (
            f"bounds {tests}. It is told each alternative, side and all, and every nuisance "
            "parameter, so no feasible test need come close."
        )
    return shipped_labels()["bounds"].get(component.target, "") if component.is_built_in else ""


def about_envelopes(findings: Findings) -> list[str]:
    """Say in a line what each built-in envelope bounds."""
    names, lines = Names(findings, in_prose=True), []
    for envelope in (each for each in findings.envelopes_for() if not each.is_void):
        if not (text := _scope(envelope, names)):
            continue
        if envelope.is_partial:
            text += " A test that uses what its likelihood leaves out is not bounded."
        if not np.isnan(envelope.slack):
            text += (
                f" At the {names.level} level it may be loose, and gaps to it too large, by up to "
                f"about {max(100 * envelope.slack, 0.1):.1f} points on average."
            )
        if lacking := envelope.cells_without_mirror:
            text += (
                f" There is no gap to it in {counted(lacking, 'cell')} whose mirror image the grid "
                "lacks; sweep both sides of the null."
            )
        lines.append(f"{names.test(envelope.name)} {text}")
    kinds = {envelope.kind for envelope in findings.envelopes}
    has_two_sides = any(findings.tests[name].is_two_sided for name in findings.own)
    if kinds & {"full", "composite"} and "average" not in kinds:
        if findings.is_joint:
            lines.append(
                "The fair envelope for a joint test is envelope_average, with its option `over`."
            )
        elif has_two_sides:
            lines.append(
                "The fair envelope for a two-sided test is envelope_average, which was not run."
            )
    return lines


def why_unranked(findings: Findings) -> list[str]:
    """Say what the grid lacks for a full comparison."""
    if findings.lack == "null":
        return ["No null hypothesis is stated, so no size is known and tests are not ranked."]
    if findings.lack == "null cell":
        unknown = "" if findings.hard_cells else "no size is known and "
        return [f"The grid has no null cell, so {unknown}tests are not ranked."]
    if findings.unranked_cells:
        return [
            f"{counted(findings.unranked_cells, 'cell')} of the alternative had no null cell, or "
            "too few replications there; such cells count in no mean or comparison."
        ]
    return []


def about_cells(findings: Findings) -> list[str]:
    """Say which hard null cells were tried, and which cells count for no power."""
    names, cells, lines = Names(findings, in_prose=True), findings.hard_cells, []
    for name in findings.own_estimators:
        lines.append(
            f"{names.test(name)} gives no single p-value or statistic, so it has no verdict."
        )
    if count := findings.other_side_cells:
        keys = (side_key(test) for test in names.study.tests if not test.bound)
        remedy = " or ".join(f"{key}=two-sided" for key in dict.fromkeys(keys))
        lines.append(
            f"A one-sided test has no power to find on the other side of the null, so "
            f"{counted(count, 'cell')} there {'counts' if count == 1 else 'count'} in none of its "
            f"means or gaps. For two-sided tests, set {remedy}."
        )
    if cells or findings.hard_cells_dropped:
        count_tried = counted(len(cells), "hard null cell")
        text = f"Beside the study's own cells, the level was tried in {count_tried}"
        values = {
            name: dict.fromkeys(cell[name] for cell in cells) for name in next(iter(cells), ())
        }
        tried = (
            f"{names.key(name)}: {', '.join(names.value(name, value) for value in own)}"
            for name, own in values.items()
        )
        if cells:
            text += f" ({'; '.join(tried)})"
        if dropped := findings.hard_cells_dropped:
            text += f"; `where` left out {dropped} more"
        lines.append(f"{text}. Another may be worse; `mcsim stress` searches a range.")
    if edited := findings.edited_since_hard_cells:
        lines.append(about_hard_cells(edited))
    return lines


def meaning_of(kind: str, findings: Findings) -> str:
    if kind == CORRECTED:
        return (
            "Size-corrected power is at the critical value of a cell's own null cell, with ties "
            "broken at random."
        )
    names, values = Names(findings, in_prose=True), findings.verdict.attrs["nuisance_values"]
    unknowns = listed([*map(names.key, names.study.nuisance or ())])
    cells = "in its null cell"
    if unknowns and values > 1:
        cells = f"at any of the {values} values of {unknowns} that were run, other things equal"
    elif unknowns:
        cells = f"at the one value of {unknowns} that was run, which says nothing of the others"
    return (
        "Valid power is at a test's own critical value, made stricter if the test was flagged as "
        f"liberal {cells}."
    )


def terms(findings: Findings) -> list[str]:
    if findings.basis is None:
        return []
    kinds = dict.fromkeys([findings.basis, *(each.basis for each in findings.envelopes)])
    errors = (
        "After ± stands one Monte Carlo standard error. It is widened where the largest gap or the "
        "strictest null cell was picked among several that look alike."
    )
    return [" ".join([*(meaning_of(kind, findings) for kind in kinds), errors])]
