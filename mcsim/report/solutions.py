"""The answers of `solve`, in words and tables."""

import json
from collections.abc import Iterator

import numpy as np
import xarray as xr

from mcsim.analysis.power.envelopes import kind_of
from mcsim.analysis.surface import components_of, study_of
from mcsim.report.conditions import with_sides
from mcsim.report.formats import Table, shown, to_csv
from mcsim.report.labels import Labels, as_written
from mcsim.report.naming import percent
from mcsim.report.reach import LIBERAL, cells_of, headings_of, kinds_of_power, with_interval
from mcsim.report.selection import corrected_tests
from mcsim.report.verdict.wording import averaged_over, in_brackets, listed

_MOST_SENTENCES = 6


class _Solved:
    """The answers of `solve`, with the names that their words need."""

    def __init__(self, answers: xr.Dataset) -> None:
        self.answers, self.labels = answers, Labels(as_written(answers), True, in_prose=True)
        self.along, self.components = (
            self.labels.key(answers.attrs["along"]),
            components_of(answers),
        )
        self.level, self.power = (percent(answers.attrs[name]) for name in ("alpha", "power"))
        self.is_count, self.envelope = answers.attrs["scale"] == "count", answers.attrs["envelope"]
        self.voided_by = json.loads(answers.attrs["voided_by"])
        self.has_efficiency = not self.voided_by and bool(answers["efficiency"].notnull().any())

    def results(self) -> Iterator[tuple[list[str], str, xr.Dataset]]:
        for names, cell in cells_of(self.answers):
            for test in cell["test"].values.tolist():
                if (own := cell.sel(test=test))["outcome"].item():
                    yield names, test, own

    def value(self, own: xr.Dataset) -> str:
        value, low, high = (own[key].item() for key in ("value", "low", "high"))
        return with_interval(value, low, high, self.is_count)

    def who(self, test: str, own: xr.Dataset) -> str:
        dims = [name for name in self.answers["value"].dims[1:] if self.answers.sizes[name] > 1]
        cell = self.labels.cell(own, dims)
        return f"At {cell}, {self.labels.test(test)}" if cell else self.labels.test(test)

    def power_of(self, test: str) -> str:
        words = ["mean"] if any(each.bounds_average for each in self.components.values()) else []
        if not self.components[test].bound:
            words.append("size-corrected" if test in corrected_tests(self.answers) else "raw")
        return f"a {' '.join([*words, 'power'])} of {self.power} at the {self.level} level"

    def unsolved(self, test: str, own: xr.Dataset) -> str:
        low, high = json.loads(self.answers.attrs["between"])
        who, outcome = self.who(test, own), own["outcome"].item()
        if outcome == "unknown":
            return f"{who} gave no result between {low:g} and {high:g}."
        rate, error = (100 * own[key].item() for key in ("nearest_power", "nearest_power_mcse"))
        seen = f"at {self.along} = {own['nearest'].item():g} it has {rate:.1f}% ± {error:.1f}"
        if outcome == "already":
            return f"{who} has {self.power_of(test)} from the start of the range: {seen}."
        if outcome == "unclear":
            return (
                f"{who} may or may not reach {self.power_of(test)} between {low:g} and {high:g}: "
                f"{seen}. That takes more replications, or a wider range."
            )
        if outcome == "found":
            return f"{who} loses its power again: {seen}."
        text = f"{who} does not reach {self.power_of(test)} between {low:g} and {high:g}: {seen}."
        if rate < 100 * self.answers.attrs["alpha"] and self.answers.attrs["scale"] == "effect":
            text += " That is below its level; is the range on the side that `alternative` names?"
        return text

    def solved(self, test: str, own: xr.Dataset) -> str:
        text = f"{self.who(test, own)} reaches {self.power_of(test)}"
        text += f" at {self.along} = {self.value(own)}."
        if not self.has_efficiency or own["efficiency"].isnull() or test == self.envelope:
            return text
        ends = ("efficiency", "efficiency_high", "efficiency_low")
        ratio, low, high = (1 / own[name].item() for name in ends)
        what = "the data" if self.answers.attrs["along"] == "n" else f"the {self.along}"
        if not self.is_count:
            ratio, low, high, what = ratio**0.5, low**0.5, high**0.5, "the effect"
        envelope = self.labels.test(self.envelope)
        factor = f"{ratio:.2f} [{low:.2f}, {high:.2f}]"
        return f"{text} It needs {factor} times {what} that {envelope} does."


def cautions(answers: xr.Dataset) -> list[str]:
    """Say what the values alone would hide."""
    solved, lines = _Solved(answers), []
    for _, test, own in solved.results():
        who, outcome = solved.who(test, own), own["outcome"].item()
        if outcome == "saw-toothed":
            first = "at or before the start of the range"
            if own["first"].notnull():
                first = f"at about {solved.along} = {own['first'].item():g}"
            lines.append(
                f"{who} is discrete, so its power is saw-toothed. It first reaches "
                f"{solved.power} {first}, and stays there from about {own['value'].item():g}; the "
                "interval holds both."
            )
        elif own["nearest"].notnull() or outcome == "unknown":
            lines.append(solved.unsolved(test, own))
        if own["size_flag"] == "liberal":
            lines.append(
                f"{who} is liberal, with a size of {own['size'].item():.1%} at the {solved.level} "
                f"level, so its raw power flatters it. Set tests.{solved.components[test].name}"
                ".size_corrected=true for a fair answer."
            )
        if (failed := int(own["n_failed"])) and outcome != "unknown":
            lines.append(
                f"{who} failed in {failed:,} replications of its search, which are left out."
            )
    if solved.voided_by:
        winners = listed([*map(solved.labels.test, solved.voided_by)])
        void = (
            f"{solved.labels.test(solved.envelope)} is void, and no efficiency is given: it is "
            f"beaten by {winners}. Suspect the likelihood, or a test that is liberal at other "
            "values of the nuisance parameters; `mcsim compare` tells more."
        )
        lines.insert(0, void)
    return [*map(shown, lines)]


def sentences(answers: xr.Dataset) -> list[str]:
    """The answers themselves if they are few, and then the cautions."""
    solved = _Solved(answers)
    found = [
        solved.solved(test, own) for _, test, own in solved.results() if own["value"].notnull()
    ]
    return [*map(shown, found if len(found) <= _MOST_SENTENCES else []), *cautions(answers)]


def _notes(solved: _Solved, columns: list[str]) -> list[str]:
    answers, tests = solved.answers, solved.components
    text = f"For {kinds_of_power(answers)} of {solved.power} at the {solved.level} level"
    if average := next((test for test in tests.values() if test.bounds_average), None):
        text += f", averaged over {averaged_over(average, study_of(answers), solved.labels)}"
    notes = [with_sides(f"{text}. In square brackets, 95% intervals.", answers)]
    if "Efficiency" in columns:
        envelope = solved.labels.test(solved.envelope)
        ratio = f"the {solved.along} of {envelope} over the test's"
        ratio = (
            ratio
            if solved.is_count
            else f"the squared ratio of the effect for {envelope} to the test's"
        )
        notes.append(f"Efficiency is {ratio}.")
        if kind_of(tests[solved.envelope]) == "narrow":
            notes.append("That envelope bounds only one family of tests, so others may exceed 1.")
    if "Gap" in columns:
        envelope = solved.labels.test(solved.envelope)
        notes.append(
            "The gap is the power, in points, that a test lacks at "
            f"the {solved.along} of {envelope}."
        )
    if "Size" in columns:
        notes.append(
            f"Size is in percent, at the test's own {solved.along} and in that design alone."
        )
    if {"Gap", "Size"} & {*columns}:
        notes.append("In round brackets, Monte Carlo standard errors.")
    marks = {
        f"{LIBERAL} Liberal.": answers["size_flag"] == "liberal",
        "* Saw-toothed: the value is that from which power stays above the target, and the "
        "interval holds its first crossing too.": answers["outcome"] == "saw-toothed",
        "† It failed in some replications, which are left out.": answers["n_failed"] > 0,
        "…: beyond the range.": answers["value"].notnull()
        & (answers["low"] + answers["high"]).isnull(),
    }
    void = (
        [f"{solved.labels.test(solved.envelope)} is void, since a test beats it."]
        if solved.voided_by
        else []
    )
    return [" ".join(notes), *(note for note, where in marks.items() if where.any()), *void]


def solve_table(answers: xr.Dataset) -> Table:
    solved, rows = _Solved(answers), []
    words = {
        "never": "not reached",
        "already": "from the start",
        "unclear": "unclear",
        "unknown": "–",
    }
    for names, test, own in solved.results():
        outcome, is_bound = own["outcome"].item(), test == solved.envelope
        row = {"Test": solved.labels.test(test) + ("†" if own["n_failed"] else "")}
        row[solved.along] = words.get(outcome) or solved.value(own) + (
            "*" if outcome == "saw-toothed" else ""
        )
        ends = [own[f"efficiency{end}"].item() for end in ("", "_low", "_high")]
        row["Efficiency"] = "{:.2f} [{:.2f}, {:.2f}]".format(*ends)
        row["Gap"] = in_brackets(own["gap"].item(), own["gap_mcse"].item())
        if is_bound or not solved.has_efficiency or np.isnan(ends[0]):
            row["Efficiency"] = "–"
        if is_bound or solved.voided_by:
            row["Gap"] = "–"
        mark = f"{LIBERAL}\u00a0" if own["size_flag"] == "liberal" else ""
        row["Size"] = mark + in_brackets(own["size"].item(), own["size_mcse"].item())
        rows.append((names, row))
    columns = [
        name
        for name in rows[0][1]
        if name == solved.along or any(row[name] != "–" for _, row in rows)
    ]
    body = [[*names, *(row[name] for name in columns)] for names, row in rows]
    headings = headings_of(answers)
    title = f"{solved.labels.title}. The {solved.along} for a power of {solved.power}"
    return Table(title, [*headings, *columns], body, len(headings) + 1, _notes(solved, columns))


def solve_csv(answers: xr.Dataset) -> str:
    """One row for each test and cell, at full precision."""
    frame = answers.to_dataframe().reset_index()
    frame = frame[frame["outcome"] != ""].drop(columns="is_kept", errors="ignore")
    frame = frame.assign(
        **{
            name: answers.attrs[name]
            for name in ("along", "power", "alpha", "envelope")
            if name not in frame
        }
    )
    return to_csv(list(frame.columns), frame.itertuples(index=False))
