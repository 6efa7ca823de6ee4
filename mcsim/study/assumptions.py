"""What a run assumed, in sentences that say how to declare it instead.

A guess is recorded as a short code: on its component if the config shows it, and in the units if
only the data or the results do. Methods with the same code share one sentence.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping

from mcsim.legacy import conventions
from mcsim.study.component import Component
from mcsim.study.model import Study
from mcsim.study.scenario import null_in_words
from mcsim.study.shapes import MOST_ELEMENTS, MOST_TEXTS
from mcsim.study.sides import STATED_SIDE, TWO_SIDED, UNKNOWN, read_side, words_of
from mcsim.study.values import show

#: The code of a method that gives a p-value or a statistic, and so needs a null hypothesis.
TESTS = "tests"
#: With ":OPTION": a method and the DGP both have that option, and its values may differ.
NAMESAKE = "namesake"
#: With ":OPTION": the data did not supply that value either, so the method used its default.
OWN_DEFAULT = "own_default"
#: With ":NAME as `FIELD`, …": a result has those fields under a library's names.
RENAMED = "renamed"
#: With ":FIELD": a call gave that field in a form that cannot be stored.
UNKEPT = "unkept"
#: With ":REASON": a method with `axis` got no batches. It changes no number; only a run says it.
ONE_BY_ONE = "one_by_one"

_SIDES = {
    "greater": "large values",
    "less": "small values",
    "two-sided": "large absolute values, so it must be centred on zero",
}


def _about_own_side(test: Component, codes: Collection[str], study: Study) -> Iterator[str]:
    key = f"tests.{test.name}.alternative"
    if STATED_SIDE in test.guesses and "statistic" not in codes:
        yield (
            f"{test.name} has no parameter `alternative`, so {key} does not change what it "
            "returns. It only states which side the function tests."
        )
    has_critical_value = "statistic_beside" in codes and "critical_value" in study.measures
    if not ("statistic" in codes or has_critical_value) or test.is_built_in or test.bound:
        return
    for word in words_of(study, test):
        if read_side(word) == TWO_SIDED:
            yield f"The statistic of {test.name} was taken to reject at {_SIDES[TWO_SIDED]}."
        elif read_side(word) == UNKNOWN:
            yield (
                f"{key}={show(word)} names no side that mcsim knows, so the statistic of "
                f"{test.name} was taken to reject at large values. For another side, rename that "
                f"parameter, and set {key}=less or two-sided."
            )


def _about_results(code: str, tests: list[Component], study: Study) -> str | None:
    kind, _, detail = code.partition(":")
    if kind in ("number", "two_values"):
        tests = [test for test in tests if "returns" in test.guesses]
    elif kind == "statistic_beside":
        has_tail = "critical_value" in study.measures
        return _about_results("statistic", tests, study) if has_tail else None
    elif kind == "statistic":
        # That two sides mean the absolute value is a guess too.
        is_two_sided = study.alternative == TWO_SIDED
        tests = [t for t in tests if "alternative" in t.guesses or (is_two_sided and t.is_plug_in)]
        tests = [test for test in tests if not test.bound and "alternative" not in test.options]
    elif kind == OWN_DEFAULT:
        tests = [test for test in tests if f"{NAMESAKE}:{detail}" in test.guesses]
    elif kind == "default_side" and all(dgp.is_built_in for dgp in study.dgp):
        return None
    if not tests:
        return None
    who, key = ", ".join(test.name for test in tests), f"tests.{tests[0].name}"
    sentences = {
        "number": (
            f"The number from {who} was read as a p-value. Declare it with {key}.returns=pvalue, "
            'statistic or estimate, or return a mapping, as in {"pvalue": p}.'
        ),
        "two_values": (
            f"The pair from {who} was read as (statistic, p-value). To name its parts, return a "
            'mapping, as in {"estimate": b, "se": s}, {"lower": a, "upper": c} or '
            '{"statistic": t, "pvalue": p}.'
        ),
        "three_values": (
            f"The three values from {who} were read as (estimate, lower, upper). To name them, "
            'return a mapping, as in {"estimate": b, "lower": a, "upper": c}.'
        ),
        "statistic": (
            f"The statistic of {who} was taken to reject at {_SIDES[study.alternative]}. Set "
            f"{key}.alternative=greater, less or two-sided."
        ),
        "default_side": (
            f"{who} ran one-sided, with the default alternative={study.alternative}. Set "
            "alternative=greater, less or two-sided."
        ),
        OWN_DEFAULT: (
            f"The option {detail} of {who} stayed at the function's default, and did not follow "
            f"dgp.{detail}. To link them, add derive: {{{key}.{detail}: {detail}}}, or return "
            f"{detail} as a part of the DGP's sample. To keep them apart, set {key}.{detail}."
        ),
        "format1": (
            f"Format 1 kept fewer numbers from {who}. The others rest only on the replications "
            "added since, as their standard errors show."
        ),
        "other_side": (
            f"{who} ran with the study's default, alternative={study.alternative}, in place of "
            "the function's own. Set alternative=greater, less or two-sided; or set "
            f"{key}.alternative to a word of the function's."
        ),
        "own_words": (
            f"{who} got the swept `alternative` in mcsim's words, and the function's default is "
            f"none of them. If it needs its own, sweep {key}.alternative={detail} instead."
        ),
        RENAMED: (
            f"In the result of {who}, mcsim read {detail}. To choose otherwise, return a mapping, "
            'as in {"estimate": b, "se": s} or {"statistic": t, "pvalue": p}.'
        ),
        "series": (
            f"The entries of the Series from {who} are averaged under their names. If they are "
            'p-values, return its .to_frame("pvalue"), and if estimates, its .to_frame("estimate").'
            " Its .to_dict() is averaged without this note."
        ),
        "wald": (
            f"The interval of {who} was taken to be estimate ± 1.96 se. For Student's law, "
            "return its `df` too; for any other interval, its `lower` and `upper`."
        ),
        "meant": (
            f"'{detail.partition(':')[2]}' from {who} is averaged like any other number. If it "
            f"is meant as `{detail.partition(':')[0]}`, call it that."
        ),
        UNKEPT: (
            f"'{detail}' from {who} was not kept. A field is a number, an array of numbers or a "
            f"text, with the same dimensions in every call, and at most {MOST_ELEMENTS:,} elements "
            f"or {MOST_TEXTS} different texts in all."
        ),
        "skipped": (
            f"'{detail}' from {who} is not one number, and an earlier release did not keep it. To "
            "have it, drop the method's results and run it again."
        ),
    }
    return sentences.get(kind)


def _sentences(study: Study, observed: Mapping[str, Collection[str]]) -> Iterator[str | None]:
    has_tests = not observed or any(TESTS in codes for codes in observed.values())
    for dgp in study.dgp:
        for code in dgp.guesses:
            if code != "null" or has_tests:
                yield conventions.about_dgp(code, dgp, null_in_words(dgp))
        if (
            has_tests
            and observed
            and not dgp.null
            and dgp.is_plug_in
            and "critical_value" not in study.measures
        ):
            yield (
                f"No null hypothesis is stated for {dgp.name}, so no rate is a size or a power. "
                "State one by its options, as in hypothesis: {OPTION: 0}."
            )
    by_code: dict[str, list[Component]] = defaultdict(list)
    for test in study.tests:
        if test.name in observed:
            yield from _about_own_side(test, observed[test.name], study)
        for code in {*test.guesses, *observed.get(test.name, ())}:
            by_code[code].append(test)
    for code, tests in sorted(by_code.items()):
        yield conventions.about_methods(code, [test.name for test in tests], study.dgp)
        yield _about_results(code, tests, study)


def assumptions(study: Study, observed: Mapping[str, Collection[str]]) -> list[str]:
    """`observed` holds, by test, the codes that calling it brought up."""
    return list(dict.fromkeys(filter(None, _sentences(study, observed))))
