"""What was run for a column or curve of a paper, and whether its values helped to choose that."""

import re
from collections.abc import Iterator

from mcsim.config.catalogue import catalogue
from mcsim.study.component import Component
from mcsim.study.model import SAMPLING_GROUPS, Study
from mcsim.study.values import canonical


def what_ran(test: Component) -> str:
    """Name the method behind a paper's label, where the label alone would mislead."""
    names = [name for name, entry in catalogue("tests").items() if entry["_target_"] == test.target]
    name = min(names, key=len, default=test.target.rpartition(".")[2])
    stem = re.sub(r"_(\d[\d.]*.*|corrected)$", "", test.name)
    if name.startswith("capped_"):  # Only the weights differ, which the exhibit's note says.
        name = name.removeprefix("capped_")
    is_split = test.options.get("split") is not None or test.options.get("beta1") == "estimated"
    details = ["no copula"] if test.options.get("copula") == "independence" else []
    if test.options.get("beta1") == "true":
        details.append("true β")
    if "first_margin" in test.options:
        split = test.options["split"]
        details.append(f"without the first {split:.0%}" if split else "no split")
    if stem in (name, *([f"ss_{name}"] if is_split else [])) and not details:
        return ""
    return ", ".join([name, *details])


def full_name(test: Component) -> str:
    return f"{test.name} ({ran})" if (ran := what_ran(test)) else test.name


def _component_differences(prefix: str, a: Component, b: Component) -> Iterator[str]:
    if a.target != b.target:
        yield prefix
        return
    for name in a.options.keys() | b.options.keys():
        if canonical(a.options.get(name)) != canonical(b.options.get(name)):
            yield f"{prefix}.{name}"


def conventions_behind(label: str, published: Study, described: Study) -> set[str]:
    """Return the keys in which one test's results depart from the paper's text."""
    pairs = [
        (group, *pair)
        for group in SAMPLING_GROUPS
        for pair in zip(published.group(group), described.group(group), strict=True)
    ]
    ours, theirs = (next(t for t in s.tests if t.name == label) for s in (published, described))
    keys = {
        k
        for each in (*pairs, (f"tests.{label}", ours, theirs))
        for k in _component_differences(*each)
    }
    return keys | ({"alternative"} if published.alternative != described.alternative else set())
