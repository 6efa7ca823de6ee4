"""What a verdict says of one test: does it hold its level, and how far is it from the best?"""

from typing import NamedTuple

import numpy as np

from mcsim.analysis.power.comparison import CORRECTED, RAW, VALID
from mcsim.analysis.power.findings import Envelope, Estimate, Findings, Gap, Rivalry
from mcsim.analysis.surface import components_of
from mcsim.legacy import conventions
from mcsim.report.naming import counted
from mcsim.report.verdict.wording import Names, plus_minus, threshold_texts
from mcsim.study.sides import side_key

_MAY_BE_CHANCE = "That may be chance; more replications would tell."


class Answer(NamedTuple):
    """`lead` is the answer itself. Each entry is a short paragraph."""

    lead: list[str]
    details: list[str]


def _paragraph(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


class _Writer:
    def __init__(self, findings: Findings, test: str) -> None:
        self.findings, self.own = findings, findings.tests[test]
        self.names = Names(findings, in_prose=True)
        self.name, self.level = self.names.test(test), self.names.level

    def _may_be_chance(self, test: str, flag: str) -> bool:
        sizes = self.findings.tests[test].sizes_flagged(flag)
        return all(size.may_be_chance(self.findings.level) for size in sizes)

    def about_level(self) -> str:
        own, name, sizes = self.own, self.name, self.own.known_sizes
        if not own.sizes:
            return f"{name} has no size to judge: the grid has no null cell."
        if not sizes and own.strictest.is_known:
            return _paragraph(
                f"{name} gives no p-value, so it has no size to judge.", self._remedy()
            )
        if not sizes:
            return f"{name} has no size to judge: it gave no p-value in any null cell."
        if liberal := own.sizes_flagged("liberal"):
            worst = liberal[-1]
            among = f"{len(liberal)} of {len(sizes)} null cells" if sizes[1:] else "its null cell"
            cells = [self.names.cell(size.cell, without_effect=True) for size in liberal]
            is_doubtful = self._may_be_chance(own.name, "liberal")
            return _paragraph(
                f"{name} {'seems not to' if is_doubtful else 'does not'} hold its {self.level} "
                f"level. It is liberal in {among}, with a "
                f"size of {worst.value:.1%} at {cells[-1]} (joint 95% interval: {worst.low:.1%} to "
                f"{worst.high:.1%}).",
                _MAY_BE_CHANCE if is_doubtful else "",
                conventions.about_liberal_cells(cells, self.names.study.inputs),
                self._remedy(),
            )
        cells_held = {1: "its null cell", 2: "both null cells"}.get(len(sizes))
        text = (
            f"{name} holds its {self.level} level in {cells_held or f'all {len(sizes)} null cells'}"
        )
        if (highest := max(size.high for size in sizes)) > self.findings.level:
            text += ", as far as these replications can tell"
            text += f" (sizes up to {highest:.1%} are not ruled out)"
        if len(sizes) == 1:
            return f"{text}. Its size is {sizes[0].value:.1%}."
        place = self.names.cell(sizes[-1].cell, without_effect=True)
        return f"{text}. Its largest size is {sizes[-1].value:.1%}, at {place}."

    def _remedy(self) -> str:
        value, error = self.own.strictest
        cells = "every null cell that was run" if self.own.sizes[1:] else "its null cell"
        if not self.own.strictest.is_known:
            return ""
        if not self.own.has_level:
            critical = " ± ".join(filter(None, threshold_texts(value, error))).replace("-", "−")
            return f"A critical value of {critical} would hold the {self.level} level in {cells}."
        if value == 0:
            return "No nominal level would cure that: its smallest p-value is itself too frequent."
        if error > value / 2 or value < 1e-5:
            rough = f"{100 * value:.1g}%" if value >= 1e-5 else f"{value:.0e}"
            nominal = f"about {rough}, which these replications give only roughly,"
        else:
            text, doubt = threshold_texts(100 * value, 100 * error)
            nominal = f"{text}% ± {doubt}" if doubt else f"{text}%"
        return f"A nominal level of {nominal} would hold its size to {self.level} in {cells}."

    def about_failures(self) -> str:
        own = self.own
        if own.fails_elsewhere:
            return f"{self.name} failed in some replications, which are left out of every rate."
        if own.worst_failure is None:
            return ""
        cell, share, _ = own.worst_failure
        return (
            f"{self.name} failed in {own.failures:,} of {own.attempts:,} replications, and in as "
            f"many as {share:.1%} of those at {self.names.cell(cell)}. They are left out, so its "
            "size and power hold only given that it works."
        )

    def about_other_side(self) -> str:
        if self.own.other_side is None:
            return ""
        cell, rate, _ = self.own.other_side
        key = side_key(components_of(self.findings.verdict)[self.own.name])
        return (
            f"At the {self.level} level {self.name} rejects in {rate:.1%} of samples at "
            f"{self.names.cell(cell)}, which its one-sided alternative leaves to the null. If it "
            f"is a two-sided test, set {key}=two-sided; if not, it is liberal there."
        )

    def about_shortfalls(self) -> list[str]:
        own, lines = self.own, []
        if low := own.sizes_flagged("conservative"):
            among = counted(len(low), "null cell") if own.sizes[1:] else "its null cell"
            is_doubtful = self._may_be_chance(own.name, "conservative")
            text = (
                f"{self.name} {'looks' if is_doubtful else 'is'} conservative in {among}, "
                f"{'down to' if low[1:] else 'with'} a size of {low[0].value:.1%} at the "
                f"{self.level} level."
            )
            if is_doubtful:
                text += f" {_MAY_BE_CHANCE}"
            elif self.findings.basis and own.flag != "liberal" and own.power[CORRECTED].is_known:
                text += (
                    f" Its mean power at that level is {own.power[RAW].value:.1%} raw, and "
                    f"{own.power[CORRECTED].value:.1%} size-corrected."
                )
            lines.append(text)
        if own.known_sizes and (lacking := len(own.sizes) - len(own.known_sizes)):
            lines.append(f"It has no result in {counted(lacking, 'other null cell')}.")
        return lines

    def about_gap(self, envelope: Envelope) -> str:
        gap, envelope_name = self.own.gaps[envelope.name], self.names.test(envelope.name)
        power, mean = self.names.power(envelope.basis, self.own.name), gap.mean
        over = f"over {gap.cells} alternatives"
        if envelope.kind == "average":
            power = f"{power}, averaged over {self.names.average(envelope)},"
        if mean.sign:
            text = (
                f"The {power} is {plus_minus(abs(mean.value), mean.error)} points "
                f"{'below' if mean.sign > 0 else 'above'} {envelope_name}"
            )
            text += f", on average {over}." if gap.cells > 1 else "."
        else:
            which = f"the mean gap {over}" if gap.cells > 1 else "the gap"
            text = (
                f"The {power} cannot be told from that of {envelope_name}: {which} is "
                f"{plus_minus(*mean)} points."
            )
        cell, largest, error = gap.largest
        if Estimate(largest, error).sign > 0 and not np.isclose(largest, mean.value):
            at = "in the average that includes" if envelope.kind == "average" else "at"
            text += (
                f" The gap is largest {at} {self.names.cell(cell)}: {plus_minus(largest, error)}."
            )
        return _paragraph(text, self._reading_of(gap, envelope))

    def _reading_of(self, gap: Gap, envelope: Envelope) -> str:
        if gap.exceeds and envelope.kind == "narrow":
            return (
                "That envelope bounds only one family of tests, so another test may lie above it."
            )
        if gap.exceeds and envelope.basis == VALID and self.own.flag == "liberal":
            return (
                f"It lies above that envelope at {self.names.cell(gap.lowest.cell)}, so it is "
                "probably still liberal between the null cells that were run; try `mcsim stress`."
            )
        if gap.exceeds:
            return (
                f"It lies above that envelope at {self.names.cell(gap.lowest.cell)}, which the "
                "replications that it failed in may explain."
            )
        if gap.mean.sign < 0 and envelope.kind != "narrow":
            return "No test can exceed a true envelope, but this much may still be chance."
        if envelope.is_of_mirrors and not (self.own.is_two_sided or self.findings.is_joint):
            return f"That counts a side which the alternative of {self.name} does not name."
        if envelope.knows_direction and gap.mean.sign > 0:
            if self.findings.is_joint:
                return "That envelope is told the direction, so no joint test need come close."
            if self.own.is_two_sided:
                return (
                    "That envelope is one-sided, so this gap includes the price of a second side."
                )
        return ""

    def _lead_over(self, rival: str, rivalry: Rivalry) -> str:
        lead, basis = rivalry.lead, self.findings.basis or CORRECTED
        if lead.sign:
            side = "ahead of it" if lead.sign > 0 else "behind it"
            text = f"{self.name} is {plus_minus(abs(lead.value), lead.error)} points {side}"
        else:
            text = f"it is too close to call: the lead of {self.name} is {plus_minus(*lead)} points"
        ours, theirs = (self.findings.tests[k].power[basis].value for k in (self.own.name, rival))
        if np.isclose(ours - theirs, lead.value):
            text += f" ({ours:.1%} against {theirs:.1%})"
        else:
            text += ", in the cells that count for both"
        text = f"In mean {self.names.power(basis)}, {text}."
        if (lead.sign >= 0 and rivalry.behind) or (lead.sign <= 0 and rivalry.ahead):
            cells = counted(rivalry.ahead, "cell")
            text += f" {self.name} is ahead in {cells}, and behind in {rivalry.behind}."
        return text

    def about_rivals(self) -> str:
        tests, rivals, names = self.findings.tests, self.own.rivals, self.names
        if not rivals:
            return ""
        best, *others = rivals
        lead = f"The {'strongest' if others else 'only'} rival of {self.name} is {names.test(best)}"
        if tests[best].flag == "liberal" and self._may_be_chance(best, "liberal"):
            lead += ", which seems liberal, though that may be chance"
        elif tests[best].flag == "liberal":
            lead += ", which is liberal"
        elif not tests[best].has_level:
            lead += ", which gives no p-value"
        sentences = [f"{lead}.", self._lead_over(best, rivals[best])]
        if alike := self.findings.as_strong_as(best, self.own.name):
            sentences.append(f"{names.test(best)} cannot be told from {names.tests(alike)}.")
        if ahead := [name for name in others if rivals[name].lead.sign < 0]:
            sentences.append(f"{self.name} is also behind {names.tests(ahead)}.")
        valid = next((name for name in rivals if tests[name].holds_level), None)
        if valid is None and others:
            sentences.append("No rival was found to hold its level.")
        elif valid not in (None, best):
            sentences.append(
                f"Of those that hold their level, {names.test(valid)} is the strongest."
            )
            sentences.append(self._lead_over(valid, rivals[valid]))
        return _paragraph(*sentences)

    def about_correction(self) -> str:
        """Say what the power of a liberal test, as it is compared, is worth."""
        own = self.own
        if own.flag != "liberal" or not (own.rivals or own.gaps):
            return ""
        if self.findings.basis == CORRECTED:
            return (
                f"{self.name} has its size-corrected power only at each null cell's own critical "
                "value, and not at its nominal level."
            )
        if own.is_corrected_for_valid:
            return (
                f"The valid power of {self.name} is measured at a stricter critical value, which "
                "removes the excess size that was found."
            )
        return f"{self.name} was liberal only where these powers were not measured."

    def about_side(self) -> str:
        components, own = components_of(self.findings.verdict), self.own
        sided = [name for name in self.findings.tests if "alternative" in components[name].takes]
        if not sided or own.name in sided or not own.has_level or components[own.name].is_built_in:
            return ""
        return (
            f"{self.name} takes no argument `alternative`, so the comparison is fair only if it "
            f"tests the side '{self.names.study.alternative}', as "
            f"{self.names.test(sided[0])} does; set alternative= to match."
        )


def answer(findings: Findings, test: str) -> Answer:
    writer, gaps = _Writer(findings, test), findings.tests[test].gaps
    envelopes = (e for e in findings.envelopes_for(test) if e.name in gaps and not e.is_void)
    fairest, *others = [*map(writer.about_gap, envelopes)] or [""]
    lead = [writer.about_level(), writer.about_failures(), writer.about_other_side(), fairest]
    lead += [writer.about_rivals(), writer.about_correction()]
    details = [*others, *writer.about_shortfalls(), writer.about_side()]
    return Answer([*filter(None, lead)], [*filter(None, details)])
